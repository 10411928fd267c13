"""What a job leaves on disk and shows on screen. Only one rank calls any of it."""
