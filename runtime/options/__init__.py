"""European options on bonds, rates and assets: one file for each structure of model."""
