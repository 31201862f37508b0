"""Linear ODE systems, solved by their structure: the engine under moments and Gaussian bonds."""
