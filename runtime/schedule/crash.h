// Ends the schedule when a thread gets a fatal signal, with the stack at which it did.
#pragma once

namespace unknot::schedule::crash {

// Once, before the race detector adopts the program's handlers.
void prepare();

// Gives the calling thread a stack for the handler, if the run is a detailed one. Its own may have
// overflowed.
void prepare_thread();

}  // namespace unknot::schedule::crash
