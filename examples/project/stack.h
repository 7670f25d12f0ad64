struct cell {
  struct cell *next;
  int value;
};

struct cell *push(struct cell *top, int value);
struct cell *pop(struct cell *top);
int second(const struct cell *top);
void clear(struct cell *top);
