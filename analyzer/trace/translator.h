// Turns a trace's ids into dense ones, and its definitions into the catalog.
#pragma once

#include "analyzer/trace/object_ids.h"

namespace unknot::trace {

class Translator {
 public:
  Translator() { object(format::ObjectId::scheduling); }

  const Catalog& catalog() const { return catalog_; }

  ObjectId object(format::ObjectId id) { return objects_.find(id); }
  SiteId site(format::SiteId id) { return sites_.find(raw(id), catalog_.sites); }
  ThreadId thread(uint32_t id);
  // For ids that come from elsewhere: `none` unless the trace has them.
  ThreadId known(format::ThreadId id) const { return threads_.known(raw(id)); }
  SiteId known(format::SiteId id) const { return sites_.known(raw(id)); }
  ProcessId process(const format::Lane& lane);

  // Returns false if the record is malformed. For the first pass, and for objects that are recalled.
  bool learn(const format::Record& record, const Event& event, ProcessId process);

  // Takes out of `dead` the objects that the catalog refers to.
  void spare(ObjectSet& dead) const;
  void forget(const ObjectSet& objects);
  void keep_recalled() {
    for (const ObjectId id : catalog_.objects.ids()) catalog_.objects[id].is_recalled = false;
  }

  void set_sighting(ProcessId process, Sighting sighting) { catalog_.processes[process].sighting = sighting; }

 private:
  // Sparse, so that a damaged id costs little memory.
  template <typename Id>
  class IdMap {
   public:
    template <typename Value>
    Id find(uint32_t id, IdVector<Id, Value>& values) {
      auto& [recent, dense] = recent_[id % recent_.size()];
      if (recent != id) dense = look_up(recent = id, values);
      return dense;
    }

    Id known(uint32_t id) const {
      if (id >> 16 >= books_.size() || !books_[id >> 16]) return Id::none;
      const auto& page = (*books_[id >> 16])[id >> 8 & 0xff];
      return page ? (*page)[id & 0xff] : Id::none;
    }

   private:
    template <typename Value>
    [[gnu::noinline]] Id look_up(uint32_t id, IdVector<Id, Value>& values) {
      if (id == 0) return Id::none;
      if (id >> 16 >= books_.size()) books_.resize((id >> 16) + 1);
      auto& book = books_[id >> 16];
      if (!book) book = std::make_unique<Book>();
      auto& page = (*book)[id >> 8 & 0xff];
      if (!page) page = std::make_unique<Page>();
      Id& dense = (*page)[id & 0xff];
      if (dense == Id::none) dense = values.add();
      return dense;
    }

    using Page = std::array<Id, 256>;
    using Book = std::array<std::unique_ptr<Page>, 256>;
    std::vector<std::unique_ptr<Book>> books_;
    std::array<std::pair<uint32_t, Id>, 32> recent_{};
  };

  using Place = std::pair<ProcessId, uint64_t>;

  bool define_site(SiteId site, std::string_view text);
  void declare(const format::Record& record, ObjectId object, SiteId site, ProcessId process);
  bool add_race(const format::Record& record, const Event& event, ProcessId process);
  void add_touched(const format::Record& record, ProcessId process);
  bool add_patch(const format::Record& record);
  void name_place(Place place, std::string_view name);

  Catalog catalog_;
  ObjectIds objects_{catalog_.objects};
  IdMap<SiteId> sites_;
  IdMap<ThreadId> threads_;
  IdMap<ProcessId> processes_;
  IdMap<ModuleId> modules_;
  // For unknot_name, which may come before or after an object's first use. `occupants_` is kept only
  // from the first such call on.
  std::map<Place, std::string> place_names_;
  std::map<Place, ObjectId> occupants_;
  ObjectSet destroyed_;
  bool has_named_places_ = false;
};

}  // namespace unknot::trace
