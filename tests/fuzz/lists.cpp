// Fuzzes the readers of hosts files, block lists and response policy zones, and then asks about what they accepted.
#include "dns/text/presentation.hpp"
#include "dns/text/text_file.hpp"
#include "policy/policy.hpp"
#include "tests/fuzz/offline.hpp"

namespace rootward::fuzz {
namespace {

using namespace dns;
using namespace policy;

template <Source::Kind kind>
void read(Bytes content) try {
    Inputs inputs;
    inputs.files.push_back({kind, scratch_file("list", content)});
    resolver::Settings settings;
    settings.policy = std::make_shared<const Policy>(std::move(inputs));
    require(is_printable(settings.policy->summary().at(0).warning()));

    static const RRsetList hints = to_rrsets(std::array{parse_record(". NS root."), parse_record("root. A 192.0.2.1")});
    settings.root_hints = hints;
    settings.cache_size = 64 << 10;
    settings.disabled_algorithms.set();
    resolver::Shared shared(std::move(settings));
    Offline offline(shared, {});
    for (const char* name : {"a.example", "b.a.example", "c.example", "1.2.0.192.in-addr.arpa"}) {
        for (const Type type : {Type::A, Type::ANY}) offline.ask({Name::from_text(name).value(), type});
    }
} catch (const FileError& error) {
    require(is_printable(error.what()));
}

}  // namespace

std::vector<std::string> seeds() {
    using namespace std::string_literals;
    const std::string apex = "z$ORIGIN rpz.\n$TTL 60\n@ SOA a b 1 2 3 4 5\n@ NS a\n";
    return {
        "h192.0.2.1 a.example c.example # two names\r\n::1\tb.a.example\nfe80::1%lo x\n",
        "h\xFF\xFE:\0:\0 \0a\0\n\0"s,
        "l# hosts\n0.0.0.0 a.example c.example\n127.0.0.1 localhost\n",
        "l\uFEFFa.example\n*.c.example\n.d.example\nb\u00FCcher.example\n",
        "l[Adblock Plus 2.0]\n! title\n||a.example^\n@@||b.a.example^\n||c.example^$important\nx.example##.ad\n/re/\n",
        "l<!DOCTYPE html>\n",
        "aa.example\n||c.example^\n",
        apex + "a.example CNAME .\n*.a.example CNAME *.\nc.example CNAME rpz-passthru.\n",
        apex + "a.example CNAME rpz-drop.\n*.example CNAME rpz-tcp-only.\nc.example CNAME *.a.example.\n",
        apex + "a.example A 192.0.2.1\n  TXT ( \"a\"\n \"b\" )\nc.example CNAME a.example.\n",
        apex + "24.0.2.0.192.rpz-ip CNAME .\n48.zz.db8.2001.rpz-ip CNAME .\n8.0.0.0.127.rpz-client-ip A 192.0.2.2\n",
        apex + "a.example.rpz-nsdname CNAME .\n32.1.2.0.192.rpz-nsip CNAME .\nc.example DNAME a.\n",
    };
}

void run(Bytes input) {
    using enum Source::Kind;
    dispatch(std::to_array<Parser>({{'h', read<Hosts>}, {'l', read<List>}, {'a', read<AllowList>}, {'z', read<Zone>}}),
             input);
}

}  // namespace rootward::fuzz
