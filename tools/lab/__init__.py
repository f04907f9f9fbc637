"""Private DNS hierarchies on loopback, and the servers and clients that try rootward on them.

The end-to-end tests and the commands in tools/ share these parts. Each uses only those above it.

    processes     child processes: start, wait, measure, stop
    network       the network namespace, free ports and the firewall
    tables        Markdown tables
    command       what each command does around its own work
    certificates  TLS certificates
    zones         zone files and their signatures
    hierarchy     a root and the zones below it, served by NSD
    fronts, replies, quirks              sloppy name servers in front of NSD
    rootward, unbound, redis, dnsdist    the other servers
    questions, load                      questions with their right answers, and the clients that send them

bench, cost, differential, fleet, mutate and soak are the commands of the same names, and __main__ is tools/run --lab.
"""
