"""What a trained agent needs in order to play: its environments, and their observations as features."""
