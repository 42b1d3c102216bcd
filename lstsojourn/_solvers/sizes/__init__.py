"""One server that goes by the sizes of jobs: a time is a mixture, over the sizes, of times with known transforms."""
