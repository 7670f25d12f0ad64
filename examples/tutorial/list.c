#include <stdio.h>
#include <stdlib.h>

struct node {
  int value;
  struct node *next;
};

static struct node *push(struct node *head, int value) {
  struct node *cell = malloc(sizeof *cell);
  cell->value = value;
  cell->next = head;
  return cell;
}

int main(void) {
  struct node *head = NULL;
  int value;
  while (scanf("%d", &value) == 1)
    head = push(head, value);
  printf("last: %d\n", head->value);
  while (head != NULL) {
    free(head);
    head = head->next;
  }
  return 0;
}
