// QNAME minimisation (RFC 9156): servers learn no more of a name than they need to refer us on.
#pragma once

#include "dns/message.hpp"

namespace rootward::resolver {

class Minimiser {
public:
    enum class Mode : std::uint8_t {
        Off,
        Private,      // probes with type A, which upsets the fewest servers (§2.1)
        PrivateByNs,  // for servers that answer those with an error
        TypeOnly,     // shows the whole name, but not yet the type
        FindCuts,     // asks for NS at every label, to find a parent zone (RFC 4035 §4.2)
    };

    explicit Minimiser(const dns::Question& question) : question_(question) {}

    Mode mode() const { return mode_; }
    void set_mode(Mode mode) { mode_ = mode; }
    // Trouble in one zone says nothing of the next. A registry, the root or a TLD, will refer us on, so there a probe
    // can take the place of the question.
    enum class Zone : std::uint8_t { Ordinary, Registry };
    void enter(dns::NameView apex, Mode mode, Zone zone);
    // After trouble with this probe, more is shown (§3, relaxed).
    void fall_back(const dns::Question& probe);

    // The servers now asked are known to be the right ones for this ancestor of the name.
    void reached(dns::NameView ancestor) { known_labels_ = ancestor.label_count(); }
    // The question to ask next in place of the real one, or nothing if it is time for that.
    std::optional<dns::Question> probe() const;
    void count_probe() { ++probes_; }

private:
    std::optional<dns::NameView> shorter_name() const;

    const dns::Question& question_;
    Mode mode_ = Mode::Off;
    Zone zone_ = Zone::Ordinary;
    std::size_t known_labels_ = 0;
    std::size_t probes_ = 0;
};

}  // namespace rootward::resolver
