def f(u):
    return abs(u.cumsum(-1)).max(-1)
