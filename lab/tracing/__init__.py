"""Training the networks that follow a row and turn it into samples."""
