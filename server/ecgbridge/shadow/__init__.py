"""A second profile that reads live documents too, and is compared but never delivered."""
