/* With -DRECORDER, a library that prints the names it is told. Otherwise, a program that tells one. */
#include <stdio.h>
#include <unknot/annotate.h>

#ifdef RECORDER
void unknot_annotate(int operation, const volatile void* object, int type, long value, const void* detail) {
  if (operation == UNKNOT_OP_NAME && object && type == 0 && value == 0) puts((const char*)detail);
}
#else
int main(void) {
  static int lock;
  unknot_name(&lock, "heard");
  return 0;
}
#endif
