// Random hierarchies and concurrent clients, on a network that is honest, lossy or hostile. A seed replays exactly,
// and one seed by itself prints all its traffic if it fails:
//   SIMULATION_FIRST_SEED=17 SIMULATION_SEEDS=1 resolver-tests '[simulation]'
#include <iostream>
#include <set>

#include "tests/resolver/story.hpp"

namespace {

// What the zones say, worked out from their contents alone.
struct Truth {
    std::string rcode = "NOERROR";
    Lines answer;
    bool secure = true;
    bool rests_on_opt_out = false;  // then it may be Secure or not
    bool provable = true;
};

class RandomWorld : public World {
public:
    RandomWorld(std::uint64_t seed, Validity validity) : World({.validity = validity, .key_seed = 1}, seed) {
        zones_.push_back(&root());
        secure_.insert(".");
        for (auto count = 2 + random() % 5; count > 0; --count) add_random_zone("z" + std::to_string(count), validity);
        for (Zone* zone : zones_) fill(*zone);
    }

    bool one_in(std::uint32_t count) { return random() % count == 0; }
    template <class Item>
    Item pick(const std::vector<Item>& items) {
        return items[random() % items.size()];
    }
    const Zone& random_zone() { return *pick(zones_); }

    // So few letters make names collide, and leave empty non-terminals.
    std::string random_name() {
        std::string name = random_zone().apex();
        for (auto labels = random() % 4; labels > 0; --labels)
            name = child_of(std::string(1, "abcd"[random() % 4]), name);
        return name;
    }

    const Zone& holding(const std::string& name) const {
        const Zone* closest = zones_.front();
        for (const Zone* zone : zones_) {
            if (zone->apex().size() > closest->apex().size() && is_at_or_below(name, zone->apex())) closest = zone;
        }
        return *closest;
    }

    Truth truth(std::string name, const std::string& type) const {
        Truth truth;
        for (std::set<std::string> seen; seen.insert(name).second && seen.size() <= 17;) {
            const std::string target = look_up(name, type, truth);
            if (target.empty() || type == "CNAME" || type == "ANY") return truth;
            name = target;
        }
        return {.rcode = "SERVFAIL", .answer = {}, .secure = false};
    }

private:
    void add_random_zone(const std::string& label, Validity validity) {
        const Zone& parent = random_zone();
        const std::string apex = child_of(label, one_in(3) ? child_of("a", parent.apex()) : parent.apex());
        using enum Signing;
        ZoneOptions options{.signing = pick<Signing>({None, Nsec, Nsec, Nsec3, OptOut}), .validity = validity};
        options.key_seed = static_cast<std::uint8_t>(label.back());  // so that most signatures are made only once
        if (one_in(3)) options.servers[0].address = random_zone().address();
        if (one_in(3)) options.servers[0].name = child_of("host-" + label, random_zone().apex());
        if (one_in(4)) options.servers.push_back({child_of("ns2", apex)});
        Zone& zone = add_zone(apex, "", options);
        zones_.push_back(&zone);
        if (options.signing == None) return;
        const bool anchored = one_in(4);
        if (anchored) trust(zone.ds().front());
        if (anchored || secure_.contains(parent.apex())) secure_.insert(apex);
    }

    void fill(Zone& zone) {
        for (const char* labels : {"a", "b", "*", "b.a", "*.a", "*.b", "c.c", "a.b.c"}) {
            if (one_in(2)) continue;
            const std::string owner = child_of(labels, zone.apex());
            const auto ttl = pick<std::uint32_t>({0, 20, hour, hour});
            const Record address{owner, ttl, "A", "192.0.2." + std::to_string(random() % 4)};
            const Record text{owner, ttl, "TXT", "\"text\""};
            const Record alias{owner, ttl, "CNAME", random_name()};
            zone.add(pick<Records>({{address}, {text}, {address, text}, {alias}, {alias}}));
        }
        if (one_in(2)) zone.add({Record{child_of("d", zone.apex()), hour, "DNAME", random_name()}});
    }

    static void add_lines(const Records& records, Truth& truth) {
        for (const std::string& line : lines(records)) {
            if (std::ranges::count(truth.answer, line) == 0) truth.answer.push_back(line);
        }
    }

    // Opt-Out may leave an empty non-terminal without an NSEC3. If a wildcard would match it, no name error below it
    // can meet RFC 5155 §8.4.
    static bool hides_from_wildcard(const Zone& zone, std::string encloser) {
        if (zone.options().signing != Signing::OptOut) return false;
        while (zone.matching(encloser).empty()) encloser = parent_of(encloser);
        return zone.exists(child_of("*", encloser));
    }

    // One name of a chain (RFC 6672 §3.2). Gives the next, if there is one.
    std::string look_up(const std::string& name, const std::string& type, Truth& truth) const {
        const Zone& zone = holding(type == "DS" && name != "." ? parent_of(name) : name);
        truth.secure = truth.secure && secure_.contains(zone.apex());
        std::string encloser = name;
        while (!zone.exists(encloser)) encloser = parent_of(encloser);

        if (encloser != name && zone.has(encloser, "DNAME")) {
            const Record dname = zone.get(encloser, "DNAME").front();
            std::string target = name.substr(0, name.size() - encloser.size()) + (dname.data == "." ? "" : dname.data);
            add_lines({dname, {name, 0, "CNAME", target}}, truth);
            return target;
        }
        const std::string source = encloser == name ? name : child_of("*", encloser);
        const bool is_alias = zone.has(source, "CNAME");
        Records found;
        for (const std::string& held : zone.types_at(source)) {
            if (is_alias || held == type || type == "ANY") found += renamed(zone.get(source, held), name);
        }
        if (zone.options().signing == Signing::OptOut && (found.empty() || source != name))
            truth.rests_on_opt_out = true;
        if (!zone.exists(source)) truth.rcode = "NXDOMAIN";
        if (!zone.exists(source) && hides_from_wildcard(zone, encloser)) truth.provable = false;
        add_lines(found, truth);
        return is_alias ? found[0].data : "";
    }

    std::vector<Zone*> zones_;
    std::set<std::string> secure_;
};

// An attacker on the path, who has all that the zones ever published, and the keys of zones that are not above the
// name.
class Tamperer {
public:
    Tamperer(RandomWorld& world, Exchange& exchange)
        : world_(world),
          reply_(exchange.reply),
          name_(lower(exchange.query.name)),
          zone_(world.holding(exchange.zone.empty() ? name_ : exchange.zone)),
          claim_(world.one_in(2) ? "NOERROR" : "NXDOMAIN") {}

    void tamper() {
        Records& section = reply_.answer.empty() || world_.one_in(4) ? reply_.authority : reply_.answer;
        switch (world_.random() % 13) {
            case 0: section = without(section, "RRSIG"); break;
            case 1: strip_one(section); break;
            case 2: reply_.rcode = claim_; break;
            case 3:
            case 4: deny(zone_); break;
            case 5: deny(world_.one_in(2) ? world_.holding(parent_of(zone_.apex())) : world_.random_zone()); break;
            case 6: reply_.refer(Records{{name_, hour, "NS", zone_.options().servers[0].name}} + zone_.chain()); break;
            case 7: replay(); break;
            case 8: expand_some_wildcard(); break;
            case 9: reply_.rewrite("NOERROR", forgery(), world_.one_in(2) ? zone_.chain() : Records()); break;
            case 10: reply_.answer += forgery(); break;
            case 11: swap_data(section); break;
            default: sign_as_stranger();
        }
    }

private:
    Records forgery() {
        if (world_.one_in(3)) return {{name_, hour, "CNAME", world_.random_name()}};
        if (world_.one_in(6)) return {{parent_of(name_), hour, "DNAME", world_.random_name()}};
        return {reply_.type == "A" ? Record{name_, hour, "A", "203.0.113.66"} : Record{name_, hour, "TXT", "\"lie\""}};
    }

    void deny(const Zone& zone) { reply_.rewrite(claim_, {}, zone.soa() + zone.chain()); }

    void strip_one(Records& section) {
        if (!section.empty()) section.erase(section.begin() + static_cast<long>(world_.random() % section.size()));
    }

    void replay() {
        if (world_.traffic().empty()) return;
        const Message& earlier = world_.traffic()[world_.random() % world_.traffic().size()].reply;
        reply_.rewrite(earlier.rcode, world_.one_in(2) ? renamed(earlier.answer, name_) : earlier.answer,
                       earlier.authority);
    }

    void expand_some_wildcard() {
        for (std::string above = name_; above != zone_.apex() && above != ".";) {
            above = parent_of(above);
            const std::string wildcard = child_of("*", above);
            const Records records = zone_.get(wildcard, zone_.has(wildcard, "CNAME") ? "CNAME" : reply_.type);
            if (!records.empty()) reply_.rewrite("NOERROR", renamed(records, name_), zone_.chain());
        }
    }

    // The signatures stay.
    void swap_data(Records& section) {
        const Zone& other = world_.random_zone();
        for (Record& record : section) {
            if (record.type == "A") record.data = "203.0.113.66";
            if (record.type == "CNAME" || record.type == "DNAME") record.data = world_.random_name();
            if (other.options().signing == Signing::None) continue;
            if (record.type == "DNSKEY") record.data = other.key().dnskey().data;
            if (record.type == "DS") record.data = other.key().ds().data;
        }
    }

    void sign_as_stranger() {
        const Zone& stranger = world_.random_zone();
        if (!is_at_or_below(name_, stranger.apex())) reply_.rewrite("NOERROR", stranger.sign(forgery()));
    }

    RandomWorld& world_;
    Message& reply_;
    std::string name_;
    const Zone& zone_;  // the one that answers
    std::string claim_;
};

// What one seed sets the resolver against.
struct Conditions {
    explicit Conditions(std::uint64_t seed)
        : lossy(seed % 4 == 1 || seed % 8 == 3),
          hostile(seed % 4 >= 2),
          tight_budget(seed % 11 == 0),
          validity{.expiration = start_time + (seed % 7 == 0 ? 100 : 30 * day)} {}

    bool lossy, hostile, tight_budget;
    Validity validity;
};

struct Tally {
    std::uint64_t questions = 0, secure = 0, failed = 0, upstream = 0;
    bool operator==(const Tally&) const = default;
};

class Simulation {
public:
    Simulation(std::uint64_t seed, Tally& tally)
        : conditions_(seed), world_(seed, conditions_.validity), tally_(tally) {
        world_.settings.qname_minimisation = world_.one_in(2);
        world_.settings.aggressive_denial = !world_.one_in(4);
        world_.settings.cache_size = world_.one_in(4) ? 16 << 10 : 1 << 20;
        world_.settings.disabled_algorithms.set().reset(13);  // probing the others would take a tenth of the time
        if (conditions_.tight_budget) world_.settings.limits.upstream_queries = 2 + world_.random() % 12;
        world_.intercept([this, tampering = world_.pick<std::uint32_t>({3, 6, 12})](Exchange& exchange) {
            // Delays reorder the replies, and bring some after their timeout.
            exchange.delay = Milliseconds(1 + world_.random() % (conditions_.lossy ? 500 : 50));
            if (conditions_.lossy && world_.one_in(8)) exchange.fate = Fate::Lost;
            if (conditions_.hostile && world_.one_in(tampering)) Tamperer(world_, exchange).tamper();
        });
    }

    // Throws if an invariant breaks.
    void run() {
        for (int round = 0; round < 6; ++round) {
            const std::size_t first = asked_.size();
            const std::uint64_t jobs_before = jobs();
            const std::size_t traffic_before = world_.traffic().size();
            for (auto clients = 1 + world_.random() % 8; clients > 0; --clients) {
                ask();
                if (world_.one_in(2)) world_.wait(Milliseconds(world_.random() % 200));
            }
            world_.settle();
            for (const Asked& asked : std::span(asked_).subspan(first)) check(asked);

            world_.wait(world_.pick<Milliseconds>({0s, 0s, 19s, 70s, 290s, 3500s}));
            // Work on the side may still spend what an earlier round left over.
            const std::uint64_t budget = (was_idle_ ? jobs() - jobs_before : jobs()) * limits().upstream_queries;
            expect(world_.traffic().size() - traffic_before <= budget, "more upstream queries than the budgets allow");
            was_idle_ = world_.is_idle();
        }
        world_.wait(limits().question_time + 5s);
        expect(world_.is_idle() && !world_.step(), "work is left after every deadline");
        tally_.upstream += world_.traffic().size();
    }

    std::string transcript() const {
        std::string text;
        const auto add = [&text](const std::string& heading, const Message& message) {
            text += heading + " " + message.name + " " + message.type + ": " + message.rcode + "\n";
            for (const std::string& line : lines(message.answer + message.authority)) text += "    " + line + "\n";
        };
        for (const Exchange& sent : world_.traffic()) {
            const std::string fate = sent.fate == Fate::Lost ? "lost" : "+" + std::to_string(sent.delay.count());
            add(std::to_string(sent.sent.count()) + " " + fate + " " + sent.server + " zone " + sent.zone, sent.reply);
        }
        for (const Asked& asked : asked_) {
            add(std::to_string(asked.when.steady.count()) + " client " + asked.reply->outcome(), *asked.reply);
        }
        return text;
    }

private:
    struct Asked {
        std::string name, type;
        Manner manner;
        resolver::Instant when;
        const Reply* reply = nullptr;
    };

    static void expect(bool holds, const std::string& otherwise) {
        if (!holds) throw std::logic_error(otherwise);
    }

    const resolver::Limits& limits() const { return world_.settings.limits; }

    // Each has a budget of its own.
    std::uint64_t jobs() {
        std::uint64_t count = 0;
        for (const std::size_t worker : {0, 1}) {
            count += world_.counters(worker).cache_misses.value() + world_.counters(worker).prefetches.value();
        }
        return count;
    }

    void ask() {
        Asked asked{world_.random_name(),
                    world_.pick<std::string>({"A", "A", "A", "TXT", "CNAME", "DNAME", "DS", "ANY"}),
                    Manner{.protocol = Protocol::Tcp}, world_.now()};
        if (!asked_.empty() && world_.one_in(3)) {
            const Asked earlier = world_.pick(asked_);
            asked.name = earlier.name;
            if (!world_.one_in(3)) asked.type = earlier.type;
        }
        asked.manner.worker = world_.random() % 2;
        asked.manner.flags |= world_.one_in(8) ? AD | CD : AD;
        asked.manner.edns->dnssec_ok = !world_.one_in(4);
        asked.reply = &world_.begin(asked.name, asked.type, asked.manner);
        asked_.push_back(asked);
    }

    void check(const Asked& asked) {
        const Reply& reply = *asked.reply;
        const Truth truth = world_.truth(asked.name, asked.type);
        const std::string about = asked.name + " " + asked.type + " gave " + reply.outcome() + " " + reply.ede().text;
        ++tally_.questions;
        tally_.secure += reply.has(AD) ? 1 : 0;
        expect(reply.state == Reply::State::Received, about);
        expect(reply.took <= limits().question_time + 200ms, about + ", too late");
        expect(reply.cause != dns::Cause::Internal, about);
        expect(!reply.has(AD) || asked.when.unix_time <= conditions_.validity.expiration, about + ", though expired");

        const bool expired = world_.now().unix_time >= conditions_.validity.expiration;
        if (reply.rcode == "SERVFAIL") {
            expect(!reply.ede().text.empty() && !reply.has(AD), about + ", with no cause");
            const bool excused = expired || conditions_.tight_budget || truth.rcode == "SERVFAIL" || !truth.provable;
            tally_.failed += excused ? 0 : 1;
            expect(excused || conditions_.lossy || conditions_.hostile, about + ", with no fault in the network");
            return;
        }
        const bool proven = truth.secure && !truth.rests_on_opt_out;
        const bool checked = (asked.manner.flags & CD) == 0;
        const bool is_unprotected = !truth.provable || (conditions_.hostile && !(proven && checked));
        if (is_unprotected && !reply.has(AD)) return;
        expect(reply.rcode == truth.rcode && says(reply, truth), about + ", which is not the truth");
        expect(!reply.has(AD) || truth.secure, about + ", though it is not Secure");
        const bool stale = reply.ede().code == 3 || reply.ede().code == 19;
        expect(reply.has(AD) || !proven || stale || !checked, about + ", though it is Secure");
    }

    // Any of the RRsets will do for ANY (RFC 6840 §4.2), even the one that the parent holds.
    bool says(const Reply& reply, Truth truth) const {
        const Lines answer = lines(reply.answer);
        if (reply.type != "ANY" || answer.empty()) return answer == truth.answer;
        std::ranges::copy(lines(world_.holding(reply.name).ds()), std::back_inserter(truth.answer));
        return std::ranges::all_of(answer,
                                   [&](const auto& line) { return std::ranges::count(truth.answer, line) > 0; });
    }

    Conditions conditions_;
    RandomWorld world_;
    Tally& tally_;
    std::vector<Asked> asked_;
    bool was_idle_ = true;
};

std::uint64_t setting(const char* name, std::uint64_t fallback) {
    const char* text = std::getenv(name);
    return text != nullptr ? std::stoull(text) : fallback;
}

}  // namespace

TEST_CASE("In random hierarchies, every answer is the truth, unprotected, or a failure with a cause", "[simulation]") {
    const std::uint64_t first = setting("SIMULATION_FIRST_SEED", 1);
    const std::uint64_t count = setting("SIMULATION_SEEDS", 200);
    Tally honest, lossy, hostile;
    for (std::uint64_t seed = first; seed < first + count; ++seed) {
        const Conditions conditions(seed);
        Simulation simulation(seed, conditions.hostile ? hostile : conditions.lossy ? lossy : honest);
        try {
            simulation.run();
        } catch (const std::logic_error& broken) {
            if (count == 1) std::cout << simulation.transcript();
            FAIL_CHECK("seed " << seed << ": " << broken.what());
        }
    }
    for (const auto& [network, tally] : {std::pair("honest", honest), {"lossy", lossy}, {"hostile", hostile}}) {
        std::cout << network << ": " << tally.questions << " questions, " << tally.secure << " with AD, "
                  << tally.failed << " failed, " << tally.upstream << " upstream queries\n";
    }
    if (count < 100) return;
    // The invariants would also hold for a resolver that always failed, or a tamperer that did nothing.
    CHECK(hostile.secure > hostile.questions / 10);
    CHECK(hostile.failed > hostile.questions / 100);
    CHECK(lossy.failed < lossy.questions / 10);
}

TEST_CASE("A seed of the simulation replays exactly", "[simulation]") {
    const auto play = [seed = GENERATE(1U, 2U, 3U)] {
        Tally tally;
        Simulation simulation(seed, tally);
        simulation.run();
        return simulation.transcript();
    };
    CHECK(play() == play());
}

TEST_CASE("RFC 4035 §5.3.2: one reply may hold the parent's and the child's NSEC at a cut") {
    World world;
    const Zone& parent = world.add_zone("example.", "* CNAME missing.child.example.");
    world.add_zone("child.example.", "", {.servers = {{.address = parent.address()}}});
    const Reply reply = world.ask("d.example.");
    CHECK(reply.outcome() == "NXDOMAIN AD");
    CHECK(std::ranges::count(only(reply.authority, "NSEC"), "child.example.", &Record::owner) == 2);
}
