"""Writers and workers under kills and crashes: `make stress`.

Writers with different isolation levels and encodings edit, rename and delete while workers follow
them. Meanwhile workers are killed, backends are terminated, and the server is stopped in immediate
mode. Each edit enters a ledger in the same transaction, so a lost or doubled one shows.
"""
