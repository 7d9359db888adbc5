"""Which of a catalogue's shapes the target is (Nakath, Kluth, Reineking et al.)."""
