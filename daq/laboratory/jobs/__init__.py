"""Jobs: their files and ledgers, and the running of their steps. Each kind of job has a folder."""
