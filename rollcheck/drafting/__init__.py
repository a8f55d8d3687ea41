"""For a newcomer: drafts a plan from census files, and shows how one file is read."""
