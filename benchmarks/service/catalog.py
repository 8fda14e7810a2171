from collections.abc import Iterator

from . import db, pricing


def item(number: int) -> dict | None:
    rows = db.query("SELECT * FROM items WHERE id = ?", number)
    if not rows:
        return None
    related = db.query("SELECT * FROM items WHERE id > ? ORDER BY id LIMIT 10", number)
    return {
        **pricing.priced(rows[0]),
        "per_gram": pricing.per_gram(rows[0]),
        "related": [pricing.priced(row) for row in related],
    }


def export(number: int) -> Iterator[bytes]:
    yield b"id,per_gram\n"
    for row in db.query("SELECT * FROM items WHERE id >= ? ORDER BY id LIMIT 2", number):
        yield f"{row['id']},{pricing.per_gram(row)}\n".encode()
