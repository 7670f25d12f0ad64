// Each line owns a list of words, and each word owns its text.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct word {
  char *text;
  struct word *next;
};

struct line {
  struct word *words;
  struct line *next;
};

int main(void) {
  struct line *lines = NULL, *line;
  struct word *word;
  for (int count = rand(); count > 0; count--) {
    line = malloc(sizeof *line);
    *line = (struct line){NULL, lines};
    lines = line;
    for (int words = rand(); words > 0; words--) {
      word = malloc(sizeof *word);
      *word = (struct word){strdup("word"), line->words};
      line->words = word;
    }
  }
  for (line = lines; line; line = line->next)
    for (word = line->words; word; word = word->next) puts(word->text);
  for (; (line = lines); free(line)) {
    lines = line->next;
    for (; (word = line->words); free(word)) {
      line->words = word->next;
      free(word->text);
    }
  }
}
