"""The contract that a device fulfils, how devices are found, and a folder for each of ours."""
