// expect: proved
// Calls of code out of sight that pass only numbers need no order.
int next(void);
int main(void) { return next() & next() & next() & next() & next() & next(); }
