"""The steps that studies share. Nothing here knows any one study."""
