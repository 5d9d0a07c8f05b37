"""What only replays the group plans of the first two editions of the rules. It is frozen: change no figure here."""
