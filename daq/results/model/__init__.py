"""The one measurement model, from what sessions recorded to W and its budget, for every command that states one."""
