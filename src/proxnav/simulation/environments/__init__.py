"""What a spacecraft flies in: gravity and the Sun."""
