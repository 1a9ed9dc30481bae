"""From each feature's values to the few statistics that a test needs. Imports only `core`'s own."""
