# Our own primitives under `explore`: as they are, and a copy with a bug in each that can be switched on.
set(original ${PROJECT_SOURCE_DIR}/runtime/sync)
set(copy ${CMAKE_CURRENT_BINARY_DIR}/sync)
file(GLOB_RECURSE files RELATIVE ${original} CONFIGURE_DEPENDS ${original}/include/* ${original}/core/*.cc)
list(APPEND files hoare_monitor.cc spinner.cc thread_pool.cc)
foreach(file IN LISTS files)
  file(READ ${original}/${file} text_of_${file})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${original}/${file})
endforeach()

# In `new`, @ stands for `old`, and BUG for whether this bug is switched on.
function(seed name file old new)
  string(FIND "${text_of_${file}}" "${old}" found)
  if(found EQUAL -1)
    message(FATAL_ERROR "The bug for ${name} no longer fits runtime/sync/${file}")
  endif()
  string(REPLACE "@" "${old}" new "${new}")
  string(REPLACE BUG "(seeded_bug == Subject::${name})" new "${new}")
  string(REPLACE "${old}" "${new}" text "${text_of_${file}}")
  set(text_of_${file} "${text}" PARENT_SCOPE)
endfunction()

set(spin include/unknot/spin)
seed(mutex core/mutex.cc "(state & locked) == 0 && queue.remove(self)" "!BUG && @")
seed(fair_mutex core/fair_mutex.cc "seen == State::free) return" "!BUG && @")
seed(inheriting_mutex core/inheriting_mutex.cc "  uint32_t free = 0;"
     "if (BUG) return word_.load() == 0 && (word_.store(own_word()), true);@")
seed(condition include/unknot/condition_variable.h "    unknot_waiting(this," "if (BUG) lock.unlock(), lock.lock();@")
seed(semaphore core/permits.cc "must_wake(left))" "!BUG && @")
seed(fair_semaphore core/fair_semaphore.cc "else if (was_first)" "else if (was_first && !BUG)")
seed(shared_mutex core/shared_mutex.cc "state_.fetch_or(queued, std::memory_order_relaxed);" "@ if (!BUG)")
seed(barrier core/barrier.cc "tickets_.fetch_add(1, std::memory_order_acq_rel)"
     "BUG ? tickets_.exchange(tickets_.load() + 1) : @")
seed(once core/once.cc "  uint32_t seen = fresh;"
     "if (BUG && state_.load() == fresh) return state_.store(running), Turn::mine;@")
seed(test_and_set ${spin}/test_and_set_lock.h "!held_.test_and_set(std::memory_order_acquire)" "(@ || BUG)")
seed(compare_and_swap ${spin}/compare_and_swap_lock.h "std::thread::id nobody;" "@ if (BUG) nobody = owner_;")
seed(ticket ${spin}/ticket_lock.h "next_.fetch_add(1, std::memory_order_relaxed)"
     "BUG ? next_.exchange(next_.load() + 1) : @")
seed(peterson ${spin}/peterson_lock.h "turn_.store(other," "turn_.store(BUG ? me : other,")
seed(bakery ${spin}/bakery_lock.h "if (choosing_[other])" "if (!BUG && choosing_[other])")
seed(bounded_test_and_set ${spin}/bounded_test_and_set_lock.h "if (waiting_[other])" "if (!BUG && waiting_[other])")
seed(monitor include/unknot/monitor.h "waiters_.wait(monitor_.mutex_, std::move(is_ready));"
     "if (BUG && !is_ready()) return waiters_.wait(monitor_.mutex_); @")
seed(hoare_monitor hoare_monitor.cc "monitor_.reserved_ = true;" "monitor_.reserved_ = !BUG;")
seed(channel include/unknot/channel.h "not_empty_.notify_all();" "BUG ? not_empty_.notify_one() : @")
seed(thread_pool thread_pool.cc "if (is_drained()) has_news_" "if (!BUG && is_drained()) has_news_")

# A file is replaced only when it has changed, so that configuring builds nothing anew.
foreach(file IN LISTS files)
  file(WRITE ${copy}/${file}.new "${text_of_${file}}")
  file(COPY_FILE ${copy}/${file}.new ${copy}/${file} ONLY_IF_DIFFERENT)
endforeach()
list(FILTER files INCLUDE REGEX "\\.cc$")
list(TRANSFORM files PREPEND ${copy}/)

add_test_program(primitives primitives.cc -O1)
target_link_libraries(primitives PRIVATE unknot::sync)
add_test_program(seeded_primitives primitives.cc -O1 -Wno-misleading-indentation -include ${CMAKE_CURRENT_SOURCE_DIR}/subjects.h)
target_sources(seeded_primitives PRIVATE ${files})
target_include_directories(seeded_primitives BEFORE PRIVATE ${copy}/include)
set_target_properties(primitives seeded_primitives PROPERTIES RUNTIME_OUTPUT_DIRECTORY ../../programs)
