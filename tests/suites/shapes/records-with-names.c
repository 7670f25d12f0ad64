// expect: proved
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct student { char name[20]; int marks[3]; float average; struct student *next; };
int main(void) {
    struct student *head = NULL, *s, **at; char name[20]; int choice;
    while (scanf("%d", &choice) == 1) {
        if (choice == 1) {
            s = malloc(sizeof *s);
            if (!fgets(s->name, sizeof s->name, stdin)) strcpy(s->name, "none");
            s->name[strcspn(s->name, "\n")] = 0;
            for (int i = 0; i < 3; i++) scanf("%d", &s->marks[i]);
            s->average = (float)s->marks[0] / 3;
            for (at = &head; *at && strcmp((*at)->name, s->name) < 0; at = &(*at)->next) {}
            s->next = *at; *at = s;
        } else if (choice == 2 && scanf("%19s", name) == 1) {
            for (at = &head; *at && strcmp((*at)->name, name); at = &(*at)->next) {}
            if ((s = *at)) { *at = s->next; free(s); }
        } else for (s = head; s; s = s->next) printf("%s %f\n", s->name, s->average);
    }
    while ((s = head)) { head = s->next; free(s); }
}
