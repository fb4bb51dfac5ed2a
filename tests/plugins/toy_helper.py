def factor(by):
    return 1 - by
