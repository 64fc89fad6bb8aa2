"""Only moto brings boto3, so users do not have it. rasterio would load it in every process."""

raise ImportError("boto3 is hidden from Gridhouse in the tests")
