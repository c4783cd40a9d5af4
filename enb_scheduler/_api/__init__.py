"""The cell over HTTP. Start at `app`; a request passes `transport`, then `routes`, which use `codec`."""
