"""What a plan says of its assumptions and benefits."""
