// expect: null-dereference *
// The library clears this member, so it cannot be taken for set.
struct table { void (*drop)(int); };
void reset(struct table *t) { t->drop = 0; }
void remove_key(struct table *t, int key) { if (key > 0) t->drop(key); }
