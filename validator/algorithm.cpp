// The DNSSEC signature algorithms: RSA (RFC 3110, 5702), ECDSA (RFC 6605) and EdDSA (RFC 8080).
#include "validator/algorithm.hpp"

#include <openssl/core_names.h>

#include <algorithm>

namespace rootward::validator {
namespace {

using namespace openssl;
using dns::Bytes;

Number to_number(Bytes big_endian) {
    return Number(BN_bin2bn(big_endian.data(), static_cast<int>(big_endian.size()), nullptr));
}

Key import_key(const char* type, int selection, OSSL_PARAM_BLD* builder) {
    const Parameters parameters(OSSL_PARAM_BLD_to_param(builder));
    const KeyContext context(EVP_PKEY_CTX_new_from_name(nullptr, type, nullptr));
    EVP_PKEY* key = nullptr;
    if (parameters && context && EVP_PKEY_fromdata_init(context.get()) == 1) {
        EVP_PKEY_fromdata(context.get(), &key, selection, parameters.get());
    }
    return Key(key);
}

// A context that verifies any number of signatures; it keeps the key alive.
KeyContext prepare(const Key& key) {
    KeyContext context(key ? EVP_PKEY_CTX_new_from_pkey(nullptr, key.get(), nullptr) : nullptr);
    if (context && EVP_PKEY_verify_init(context.get()) != 1) context.reset();
    return context;
}

bool verify_digest(const KeyContext& context, Bytes digest, Bytes signature) {
    return !digest.empty() &&
           EVP_PKEY_verify(context.get(), signature.data(), signature.size(), digest.data(), digest.size()) == 1;
}

class RsaKey final : public PublicKey {
public:
    RsaKey(KeyContext context, Hash& hash) : context_(std::move(context)), hash_(hash) {}
    bool verify(Bytes data, Bytes signature) override { return verify_digest(context_, hash_.of(data), signature); }

private:
    KeyContext context_;
    Hash& hash_;
};

class Rsa final : public Algorithm {
public:
    explicit Rsa(const char* hash) : hash_(hash) {}

    std::unique_ptr<PublicKey> parse(Bytes public_key) override {
        // RFC 3110 §2 bounds the modulus. A huge exponent would only serve to make checks slow.
        constexpr std::size_t min_modulus = 512 / 8;
        constexpr std::size_t max_modulus = 4096 / 8;
        constexpr std::size_t max_exponent = 64 / 8;
        if (public_key.size() < min_modulus || public_key[0] == 0 || public_key[0] > max_exponent) return nullptr;
        const Bytes modulus = public_key.subspan(1U + public_key[0]);
        if (modulus.size() < min_modulus || modulus.size() > max_modulus) return nullptr;

        const Number e = to_number(public_key.subspan(1, public_key[0]));
        const Number n = to_number(modulus);
        const ParameterBuilder builder(OSSL_PARAM_BLD_new());
        if (!e || !n || !builder || OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_E, e.get()) != 1 ||
            OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_N, n.get()) != 1) {
            return nullptr;
        }
        KeyContext context = prepare(import_key("RSA", EVP_PKEY_PUBLIC_KEY, builder.get()));
        if (!context || EVP_PKEY_CTX_set_signature_md(context.get(), hash_.get()) <= 0) return nullptr;
        return std::make_unique<RsaKey>(std::move(context), hash_);
    }

private:
    // A policy against SHA-1 signatures shows when the hash is tied to a key, so try that with a made-up one.
    bool works() override {
        dns::Buffer key{3, 1, 0, 1};
        key.resize(key.size() + 2048 / 8, 0xFF);
        return hash_.available() && parse(key) != nullptr;
    }

    Hash hash_;
};

class EcdsaKey final : public PublicKey {
public:
    EcdsaKey(KeyContext context, Hash& hash, std::size_t size)
        : context_(std::move(context)), hash_(hash), size_(size) {}

    // DNSSEC has r and s side by side (RFC 6605 §4); OpenSSL wants them in DER.
    bool verify(Bytes data, Bytes signature) override {
        if (signature.size() != 2 * size_) return false;
        const EcdsaSignature pair(ECDSA_SIG_new());
        Number r = to_number(signature.first(size_));
        Number s = to_number(signature.last(size_));
        if (!pair || !r || !s || ECDSA_SIG_set0(pair.get(), r.release(), s.release()) != 1) return false;
        std::array<std::uint8_t, 128> der{};  // P-384 needs 104
        std::uint8_t* end = der.data();
        const int size = i2d_ECDSA_SIG(pair.get(), &end);
        return size > 0 && verify_digest(context_, hash_.of(data), Bytes(der).first(static_cast<std::size_t>(size)));
    }

private:
    KeyContext context_;
    Hash& hash_;
    std::size_t size_;
};

class Ecdsa final : public Algorithm {
public:
    Ecdsa(const char* curve, const char* hash, std::size_t size) : hash_(hash), size_(size) {
        const ParameterBuilder builder(OSSL_PARAM_BLD_new());
        if (builder && OSSL_PARAM_BLD_push_utf8_string(builder.get(), OSSL_PKEY_PARAM_GROUP_NAME, curve, 0) == 1) {
            curve_ = import_key("EC", EVP_PKEY_KEY_PARAMETERS, builder.get());
        }
    }

    std::unique_ptr<PublicKey> parse(Bytes public_key) override {
        if (public_key.size() != 2 * size_) return nullptr;
        dns::Buffer point{POINT_CONVERSION_UNCOMPRESSED};
        dns::append(point, public_key);
        const Key key(EVP_PKEY_dup(curve_.get()));  // cheaper than building the curve again
        if (!key || EVP_PKEY_set1_encoded_public_key(key.get(), point.data(), point.size()) != 1) return nullptr;
        KeyContext context = prepare(key);
        return context ? std::make_unique<EcdsaKey>(std::move(context), hash_, size_) : nullptr;
    }

private:
    bool works() override { return hash_.available() && prepare(curve_) != nullptr; }

    Hash hash_;
    std::size_t size_;  // of one coordinate
    Key curve_;
};

class EddsaKey final : public PublicKey {
public:
    explicit EddsaKey(Key key) : key_(std::move(key)) {}

    // EdDSA hashes the data itself, and a context serves once.
    bool verify(Bytes data, Bytes signature) override {
        const DigestContext context(EVP_MD_CTX_new());
        return context &&
               EVP_DigestVerifyInit_ex(context.get(), nullptr, nullptr, nullptr, nullptr, key_.get(), nullptr) == 1 &&
               EVP_DigestVerify(context.get(), signature.data(), signature.size(), data.data(), data.size()) == 1;
    }

private:
    Key key_;
};

class Eddsa final : public Algorithm {
public:
    explicit Eddsa(const char* name) : name_(name) {}

    std::unique_ptr<PublicKey> parse(Bytes public_key) override {
        Key key(EVP_PKEY_new_raw_public_key_ex(nullptr, name_, nullptr, public_key.data(), public_key.size()));
        return key ? std::make_unique<EddsaKey>(std::move(key)) : nullptr;
    }

private:
    bool works() override {
        return Owned<EVP_SIGNATURE, EVP_SIGNATURE_free>(EVP_SIGNATURE_fetch(nullptr, name_, nullptr)) != nullptr;
    }

    const char* name_;
};

std::unique_ptr<Algorithm> implementation(std::uint8_t number) {
    switch (number) {
        case 5:
        case 7: return std::make_unique<Rsa>("SHA1");
        case 8: return std::make_unique<Rsa>("SHA256");
        case 10: return std::make_unique<Rsa>("SHA512");
        case 13: return std::make_unique<Ecdsa>("P-256", "SHA256", 32);
        case 14: return std::make_unique<Ecdsa>("P-384", "SHA384", 48);
        case 15: return std::make_unique<Eddsa>("ED25519");
        case 16: return std::make_unique<Eddsa>("ED448");
        default: return nullptr;
    }
}

}  // namespace

Hash::Hash(const char* name) : digest_(EVP_MD_fetch(nullptr, name, nullptr)), context_(EVP_MD_CTX_new()) {}

Bytes Hash::of(Bytes first, Bytes second) {
    unsigned size = 0;
    const bool done = available() && EVP_DigestInit_ex2(context_.get(), digest_.get(), nullptr) == 1 &&
                      EVP_DigestUpdate(context_.get(), first.data(), first.size()) == 1 &&
                      EVP_DigestUpdate(context_.get(), second.data(), second.size()) == 1 &&
                      EVP_DigestFinal_ex(context_.get(), result_.data(), &size) == 1;
    return Bytes(result_).first(done ? size : 0);
}

std::unique_ptr<Algorithm> Algorithm::make(std::uint8_t number) {
    std::unique_ptr<Algorithm> algorithm = implementation(number);
    if (algorithm && !algorithm->works()) algorithm.reset();
    return algorithm;
}

}  // namespace rootward::validator
