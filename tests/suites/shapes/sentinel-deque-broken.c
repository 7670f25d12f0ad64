// expect: * *
// A broken twin of `sentinel-deque.c`.
#include <stdlib.h>

struct cell { struct cell *left, *right; long value; };
static void put(struct cell *a, long value) { struct cell *c = malloc(sizeof *c); *c = (struct cell){a, a->right, value}; a->right->left = c; a->right = c; }
static void take(struct cell *c) { c->left->right = c->right; c->right->left = c->left; free(c); }
int main(void) {
    struct cell front = {0}, back = {0};
    front.right = &back; back.left = &front;
    while (rand()) switch (rand() % 4) {
        case 0: put(&front, 1); break;
        case 1: put(back.left, 2); break;
        case 2: if (front.right != &back) take(front.right); break;
        default: if (back.left) take(back.left);
    }
    while (front.right != &back) take(front.right);
}
