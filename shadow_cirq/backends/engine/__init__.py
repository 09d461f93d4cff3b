"""Google hardware through Quantum Engine: compile, mitigate, submit and resume."""
