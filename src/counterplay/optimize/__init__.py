"""One player: a problem, its transcription, and sequential convex programming."""
