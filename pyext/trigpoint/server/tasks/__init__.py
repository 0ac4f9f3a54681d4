"""One module or folder for each SQL function that computes: each reads, computes and stores."""
