def with_air_as_travel(w):
    return w
