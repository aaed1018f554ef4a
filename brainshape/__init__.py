"""Map brain shapes between people, build atlases and test group differences."""
