def register(yaml):
    pass
