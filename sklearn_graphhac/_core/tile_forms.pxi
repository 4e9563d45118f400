"""Tell Python which forms of the tile there are."""


def compiled_forms():
    """Return the name of each form, in order, and whether this processor can run it."""
    return {
        TILE_FORMS[number].name.decode(): TILE_FORMS[number].is_supported()
        for number in range(N_TILE_FORMS)
    }
