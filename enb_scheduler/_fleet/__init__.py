"""What vehicles do: their packets and radios, mode 4, the tally and the emulator."""
