"""SCAN as its paper has it: tests of window pairs, the bootstrap, SWAL and the vote."""
