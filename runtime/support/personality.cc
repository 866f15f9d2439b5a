// Cancellation and the program's exceptions unwind through our wrappers, whose destructors must run.
// The compiler asks for libstdc++'s personality routine for that. We catch nothing, so libgcc's routine
// for C, which only runs clean-ups, does the same job, and C programs need not load libstdc++.
#include <unwind.h>

extern "C" {

_Unwind_Reason_Code __gcc_personality_v0(int, _Unwind_Action, _Unwind_Exception_Class, _Unwind_Exception*,
                                         _Unwind_Context*);

[[gnu::visibility("hidden")]] _Unwind_Reason_Code __gxx_personality_v0(int version, _Unwind_Action actions,
                                                                       _Unwind_Exception_Class kind,
                                                                       _Unwind_Exception* exception,
                                                                       _Unwind_Context* context) {
  return __gcc_personality_v0(version, actions, kind, exception, context);
}
}
