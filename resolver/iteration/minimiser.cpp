// How much of the question the next query shows.
#include "resolver/iteration/minimiser.hpp"

#include <algorithm>

namespace rootward::resolver {

using dns::Type;

void Minimiser::enter(dns::NameView apex, Mode mode, Zone zone) {
    if (mode_ != Mode::FindCuts) mode_ = mode;
    zone_ = zone;
    reached(apex);
}

void Minimiser::fall_back(const dns::Question& probe) {
    const bool may_hide_type = mode_ == Mode::Private && probe.name.size() < question_.name.size();
    mode_ = may_hide_type ? Mode::TypeOnly : Mode::Off;
}

std::optional<dns::NameView> Minimiser::shorter_name() const {
    // §2.3: a name of many labels must not cost as many queries.
    constexpr std::size_t max_probes = 10;
    constexpr std::size_t single_label_probes = 4;
    if (mode_ == Mode::TypeOnly || probes_ + 1 >= max_probes) return std::nullopt;

    const std::size_t hidden = question_.name.label_count() - known_labels_;
    const std::size_t step =
        probes_ < single_label_probes ? 1 : std::max<std::size_t>(hidden / (max_probes - probes_), 1);
    const dns::NameView name = question_.name.suffix(known_labels_ + step);
    // §2.3: a label such as _tcp marks a service, not another party.
    if (step >= hidden || name.first_label().front() == '_') return std::nullopt;
    return name;
}

std::optional<dns::Question> Minimiser::probe() const {
    const std::size_t labels = question_.name.label_count();
    if (mode_ == Mode::Off || known_labels_ >= labels) return std::nullopt;
    if (mode_ == Mode::FindCuts) {
        if (known_labels_ + 1 == labels) return std::nullopt;
        return dns::Question{question_.name.suffix(known_labels_ + 1), Type::NS};
    }
    const Type type = mode_ == Mode::PrivateByNs ? Type::NS : Type::A;
    if (const std::optional<dns::NameView> name = shorter_name()) return dns::Question{*name, type};
    // §3, step 3: a DS is the parent's own.
    if (zone_ != Zone::Registry || question_.type == Type::DS || question_.type == Type::A || question_.type == type)
        return std::nullopt;
    return dns::Question{question_.name, type};
}

}  // namespace rootward::resolver
