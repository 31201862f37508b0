"""Why a claim is false: the conditions under which it holds, and the edit that mends it."""
