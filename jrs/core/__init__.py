"""What all of jrs shares. Nothing here knows about a part of a study."""
