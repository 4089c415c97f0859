"""Co-registration of images: a whole image by a homography, and a patch by normalised cross-correlation."""
