// expect: proved
// Timers hang in the slots of a wheel, and move on when it turns.
#include <stdlib.h>

struct timer { int rounds; struct timer *next; };
static struct timer *wheel[16];
int main(void) {
    unsigned now = 0;
    while (rand()) {
        struct timer *t = malloc(sizeof *t);
        unsigned slot = (now + rand() % 16) % 16;
        t->rounds = rand() % 3; t->next = wheel[slot]; wheel[slot] = t;
        now = (now + 1) % 16;
        for (struct timer **at = &wheel[now]; (t = *at);) if (t->rounds-- > 0) at = &t->next; else { *at = t->next; free(t); }
    }
    for (int i = 0; i < 16; i++) while (wheel[i]) { struct timer *t = wheel[i]; wheel[i] = t->next; free(t); }
}
