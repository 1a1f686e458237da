"""The noiseless BBOB functions (Hansen, Finck, Ros and Auger, 2009) with COCO's instances."""
