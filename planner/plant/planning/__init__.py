"""The Plan: today's standing decisions and the look-ahead, which every command, page and export reads."""
