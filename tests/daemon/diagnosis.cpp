// The sentence that `explain` gives for each cause.
#include "daemon/explain/diagnosis.hpp"

#include "tests/resolver/story.hpp"

TEST_CASE("Every cause has a diagnosis of one line") {
    const resolver::Settings settings;
    for (std::size_t cause = 0; cause < dns::cause_count; ++cause) {
        const dns::Failure failure{static_cast<dns::Cause>(cause), dns::Name::from_text("example.").value(),
                                   dns::Name::from_text("www.example.").value(), dns::Type::A, 1'000'000};
        const std::string sentence = daemon::diagnose(failure, {settings, 1'000'000 + 3 * 86'400, true});
        CAPTURE(sentence);
        CHECK(sentence.find("; ") != std::string::npos);
        CHECK(sentence.find_first_of("{\n") == std::string::npos);
        if (failure.cause == dns::Cause::SignatureExpired)
            CHECK(sentence == "the signature on www.example. A expired 3 days ago; example.'s operator must re-sign");
    }
}
