/* A hash table from addresses to pointers, with linear probing. */

typedef struct {
    const void *key;
    void *value;
} Slot;

typedef struct {
    Slot *slots;
    size_t size, used; /* size is zero or a power of two */
} Table;

static inline size_t
table_home(const Table *table, const void *key)
{
    return (size_t)((uint64_t)(uintptr_t)key * 0x9E3779B97F4A7C15u >> 32) & (table->size - 1);
}

static inline Slot *
table_slot(const Table *table, const void *key)
{
    size_t at = table_home(table, key);
    while (table->slots[at].key && table->slots[at].key != key) {
        at = (at + 1) & (table->size - 1);
    }
    return &table->slots[at];
}

static inline bool
table_put(Table *table, const void *key, void *value)
{
    if (UNLIKELY(2 * table->used >= table->size)) {
        Table grown = {.size = table->size ? 2 * table->size : 64, .used = table->used};
        if (!(grown.slots = calloc(grown.size, sizeof(Slot)))) {
            return false;
        }
        for (size_t at = 0; at < table->size; at++) {
            if (table->slots[at].key) {
                *table_slot(&grown, table->slots[at].key) = table->slots[at];
            }
        }
        free(table->slots);
        *table = grown;
    }
    Slot *slot = table_slot(table, key);
    table->used += !slot->key;
    *slot = (Slot){key, value};
    return true;
}

/* Removes a key and returns its value, or NULL. */
static inline void *
table_take(Table *table, const void *key)
{
    Slot *slot = table->used ? table_slot(table, key) : NULL;
    if (!slot || !slot->key) {
        return NULL;
    }
    void *value = slot->value;
    size_t mask = table->size - 1, hole = (size_t)(slot - table->slots);
    for (size_t at = (hole + 1) & mask; table->slots[at].key; at = (at + 1) & mask) {
        if (((at - table_home(table, table->slots[at].key)) & mask) >= ((at - hole) & mask)) {
            table->slots[hole] = table->slots[at];
            hole = at;
        }
    }
    table->slots[hole] = (Slot){0};
    table->used--;
    return value;
}
