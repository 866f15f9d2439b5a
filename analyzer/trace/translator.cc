#include "analyzer/trace/translator.h"

namespace unknot::trace {

namespace {

std::optional<std::vector<uint64_t>> numbers_in(std::string_view text) {
  const auto* in = reinterpret_cast<const uint8_t*>(text.data());
  std::vector<uint64_t> numbers;
  for (const uint8_t* const end = in + text.size(); in != end;) {
    in = format::get_number(in, end, numbers.emplace_back());
    if (in == nullptr) return std::nullopt;
  }
  return numbers;
}

}  // namespace

ThreadId Translator::thread(uint32_t id) {
  const ThreadId dense = threads_.find(id, catalog_.threads);
  if (id != 0) catalog_.threads[dense].number = id - 1;
  return dense;
}

ProcessId Translator::process(const format::Lane& lane) {
  const ProcessId dense = processes_.find(raw(lane.process.load()), catalog_.processes);
  Process& known = catalog_.processes[dense];
  known.pid = static_cast<pid_t>(lane.pid.load());
  if (const Sighting seen = lane.sighting; seen != Sighting::unknown && seen <= Sighting::stuck)
    known.sighting = seen;
  return dense;
}

bool Translator::define_site(SiteId site, std::string_view text) {
  const auto numbers = numbers_in(text);
  if (!numbers || numbers->size() % 2 != 0 || site == SiteId::none) return false;
  std::vector<ReturnAddress> stack;
  for (size_t i = 0; i < numbers->size(); i += 2)
    stack.push_back(
        {modules_.find(static_cast<uint32_t>((*numbers)[i]), catalog_.modules), (*numbers)[i + 1]});
  catalog_.sites[site].stack = std::move(stack);
  return true;
}

bool Translator::add_race(const format::Record& record, const Event& event, ProcessId process) {
  format::RaceDetails details;
  if (record.text.size() < sizeof details) return false;
  std::memcpy(&details, record.text.data(), sizeof details);
  const auto side_of = [&](ThreadId thread, SiteId at, const format::RaceDetails::Side& side) {
    Race::Side result{thread, at, side.deed, side.size, side.lock_count, {}, {}};
    if (side.lock_count == format::RaceDetails::unknown_locks) result.lock_count.reset();
    for (size_t i = side.locks.size(); i-- != 0;) {
      if (side.locks[i] == format::ObjectId::none) continue;
      result.locks.push_back(object(side.locks[i]));
      if (catalog_.objects[result.locks.back()].is_recalled)
        catalog_.object_names[result.locks.back()] = "a lock that is gone";
      if ((side.shared_locks >> i & 1) != 0) result.read_locks.push_back(result.locks.back());
    }
    return result;
  };
  const Object memory{.address = record.value,
                      .type = ObjectType::memory,
                      .site = site(details.block_site),
                      .process = process,
                      .module = modules_.find(raw(details.module), catalog_.modules)};
  const ObjectId id = catalog_.objects.add(memory);
  catalog_.dwellings[id] = {thread(raw(details.stack_of)), thread(raw(details.block_thread)),
                            details.block_offset, details.block_size};
  catalog_.races.push_back({id, side_of(event.peer, site(details.earlier_site), details.earlier),
                            side_of(event.thread, event.site, details.later), record.flags.has(Flag::tried)});
  return true;
}

void Translator::add_touched(const format::Record& record, ProcessId process) {
  if (record.peer == 0 || catalog_.touched.contains({process, record.value})) return;
  const ObjectId id = catalog_.objects.add({.address = record.value,
                                            .type = ObjectType::memory,
                                            .process = process,
                                            .module = modules_.find(record.peer, catalog_.modules)});
  catalog_.dwellings[id] = {};
  catalog_.touched[{process, record.value}] = id;
}

bool Translator::add_patch(const format::Record& record) {
  const auto numbers = numbers_in(record.text);
  constexpr uint64_t refusals = raw(format::Refusal::limit_);
  if (!numbers || numbers->size() < 3 || numbers->size() % 2 == 0 || record.kind >= refusals) return false;
  Patch patch{modules_.find(record.peer, catalog_.modules),
              static_cast<format::Refusal>(record.kind),
              record.value,
              record.extra,
              (*numbers)[0],
              (*numbers)[1],
              (*numbers)[2]};
  for (size_t i = 3; i < numbers->size(); i += 2) {
    if ((*numbers)[i + 1] >= refusals) return false;
    patch.refused.emplace_back((*numbers)[i], static_cast<format::Refusal>((*numbers)[i + 1]));
  }
  catalog_.patches.push_back(std::move(patch));
  return true;
}

void Translator::declare(const format::Record& record, ObjectId object, SiteId site, ProcessId process) {
  catalog_.objects[object] = {record.value,
                              static_cast<uint32_t>(record.extra),
                              static_cast<ObjectType>(record.kind & 0xf),
                              catalog_.objects[object].is_recalled,
                              Traits::of(record.kind >> 4),
                              site,
                              process,
                              modules_.find(record.peer, catalog_.modules)};
  if (!has_named_places_) return;
  const Place place{process, record.value};
  occupants_[place] = object;
  if (const auto named = place_names_.find(place); named != place_names_.end())
    catalog_.object_names[object] = named->second;
}

void Translator::name_place(Place place, std::string_view name) {
  if (!std::exchange(has_named_places_, true)) {
    for (const ObjectId id : catalog_.objects.ids()) {
      if (!destroyed_.contains(id))
        occupants_[{catalog_.objects[id].process, catalog_.objects[id].address}] = id;
    }
  }
  place_names_[place] = name;
  // An occupant that has a name already is more likely a std::mutex that has gone without a word.
  if (const auto occupant = occupants_.find(place); occupant != occupants_.end()) {
    catalog_.object_names.try_emplace(occupant->second, name);
  }
}

void Translator::spare(ObjectSet& dead) const {
  for (const Race& race : catalog_.races) {
    for (const Race::Side* side : {&race.earlier, &race.later}) {
      for (const ObjectId lock : side->locks) dead.erase(lock);
    }
  }
}

void Translator::forget(const ObjectSet& objects) {
  objects_.forget(objects);
  erase_keys(catalog_.object_names, objects);
  std::erase_if(occupants_, [&](const auto& entry) { return objects.contains(entry.second); });
  objects.for_each([this](ObjectId id) { destroyed_.erase(id); });
}

bool Translator::learn(const format::Record& record, const Event& event, ProcessId process) {
  const auto launch = [&] { return catalog_.launches.find(record.extra); };
  switch (record.op) {
    case Op::process: {
      Process& known = catalog_.processes[process];
      known.pid_namespace = record.extra;
      known.origin = static_cast<Origin>(record.kind);
      known.program = record.text;
      return true;
    }
    case Op::module: {
      const size_t length = record.text.find('\0');
      if (length == std::string_view::npos || record.peer == 0) return false;
      const ModuleId id = modules_.find(record.peer, catalog_.modules);
      catalog_.modules[id] = {std::string(record.text.substr(0, length)),
                              std::string(record.text.substr(length + 1)), record.value, record.extra,
                              record.time};
      return true;
    }
    case Op::site: return define_site(event.site, record.text);
    case Op::start:
      catalog_.threads[event.thread].process = process;
      catalog_.threads[event.thread].tid = static_cast<pid_t>(record.value);
      // The environment of a program that is not traced passes the birth on to its children.
      if (const auto found = launch(); found != catalog_.launches.end() && found->second.started_as == 0) {
        found->second.started_as = catalog_.processes[process].pid;
      }
      return true;
    case Op::create:
      if (event.peer != ThreadId::none) catalog_.threads[event.peer].process = process;
      if (record.kind == raw(Origin::exec) || record.kind == raw(Origin::spawn)) {
        catalog_.launches[record.extra] = {std::string(record.text), static_cast<pid_t>(record.value)};
      }
      return true;
    case Op::created:
      if (const auto found = launch(); found != catalog_.launches.end() && record.flags.has(Flag::failed)) {
        catalog_.launches.erase(found);
      } else if (found != catalog_.launches.end()) {
        found->second.pid = static_cast<pid_t>(record.value);
      }
      return true;
    case Op::name:
      if (event.peer != ThreadId::none) {
        catalog_.threads[event.peer].name = record.text;
      } else if (event.object != ObjectId::none) {
        catalog_.object_names[event.object] = record.text;
      } else {
        name_place({process, record.value}, record.text);
      }
      return true;
    case Op::race: return add_race(record, event, process);
    case Op::step: add_touched(record, process); return true;
    case Op::patched: return add_patch(record);
    case Op::declare: declare(record, event.object, event.site, process); return true;
    case Op::destroy: {
      destroyed_.insert(event.object);
      const Place place{process, catalog_.objects[event.object].address};
      occupants_.erase(place);
      if (!record.flags.has(Flag::requested)) place_names_.erase(place);
      return true;
    }
    case Op::unseen:
      catalog_.unseen.try_emplace(static_cast<format::Unseen>(record.kind), record.text);
      return true;
    default: return true;
  }
}

}  // namespace unknot::trace
