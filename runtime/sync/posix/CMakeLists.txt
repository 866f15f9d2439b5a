# For libunknot.so. It holds the cores too, so the runtime can use those without annotations.
add_library(unknot_sync_posix STATIC EXCLUDE_FROM_ALL
  condition.cc mutex.cc provider.cc semaphore.cc $<TARGET_OBJECTS:unknot_sync_core>)
unknot_sync_configure(unknot_sync_posix)
target_include_directories(unknot_sync_posix INTERFACE ${unknot_sync_root})
set_target_properties(unknot_sync_posix PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
