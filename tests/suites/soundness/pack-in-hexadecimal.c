// expect: division-by-zero *
// The number in `#pragma pack` may have any base.
#pragma pack(push, 0x1)
struct packed { char tag; int value; };
#pragma pack(pop)
int main(void) { return 1 / (int)(sizeof(struct packed) - 5); }
