"""A fleet whose cells are reached over HTTP. Start at `emulator`, which drives `lone_cell` or `remote_sites`."""
