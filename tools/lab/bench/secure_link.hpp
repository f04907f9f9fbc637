// The load generator's DNS over TLS and over HTTPS, on a connected socket. The server's certificate is not checked.
#pragma once

#include <fcntl.h>
#include <nghttp2/nghttp2.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include "dns/bytes.hpp"

namespace rootward::benchmark {

enum class Transport : std::uint8_t { Udp, Tls, Https };

// Once it is connected, any failure shows as lost queries.
class SecureLink {
public:
    // Completes the handshake, and then makes `socket` non-blocking.
    SecureLink(int socket, Transport transport) {
        static const std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context(SSL_CTX_new(TLS_client_method()),
                                                                          SSL_CTX_free);
        ssl_.reset(SSL_new(context.get()));
        const dns::Bytes protocol = dns::as_bytes(transport == Transport::Tls ? "\3dot" : "\2h2");
        if (!ssl_ || SSL_set_alpn_protos(ssl_.get(), protocol.data(), static_cast<unsigned>(protocol.size())) != 0 ||
            SSL_set_fd(ssl_.get(), socket) != 1 || SSL_connect(ssl_.get()) != 1) {
            throw std::runtime_error("the TLS handshake failed");
        }
        SSL_set_read_ahead(ssl_.get(), 1);
        fcntl(socket, F_SETFL, O_NONBLOCK);
        if (transport == Transport::Https) start_http();
    }
    SecureLink(const SecureLink&) = delete;
    SecureLink& operator=(const SecureLink&) = delete;

    void queue(dns::Bytes query) {
        if (!http_) {
            dns::append16(output_, query.size());
            return dns::append(output_, query);
        }
        const std::string length = std::to_string(query.size());
        const std::array fields{field(":method", "POST"),
                                field(":scheme", "https"),
                                field(":authority", "dns.example"),
                                field(":path", "/dns-query"),
                                field("accept", "application/dns-message"),
                                field("content-type", "application/dns-message"),
                                field("content-length", length)};
        const nghttp2_data_provider body{{}, give_query};
        const std::int32_t id =
            nghttp2_submit_request(http_.get(), nullptr, fields.data(), fields.size(), &body, nullptr);
        exchanges_[id].query.assign(query.begin(), query.end());
    }

    // What is queued leaves as one record.
    void flush() {
        const std::uint8_t* bytes = nullptr;
        for (ssize_t size = 0; http_ && (size = nghttp2_session_mem_send(http_.get(), &bytes)) > 0;) {
            dns::append(output_, {bytes, static_cast<std::size_t>(size)});
        }
        if (!output_.empty()) SSL_write(ssl_.get(), output_.data(), static_cast<int>(output_.size()));
        output_.clear();
    }

    // The whole replies that have arrived.
    std::vector<dns::Buffer> receive() {
        std::array<std::uint8_t, 16'384> record;
        int size = 0;
        do {
            size = SSL_read(ssl_.get(), record.data(), record.size());
            if (size > 0) dns::append(input_, dns::Bytes(record).first(static_cast<std::size_t>(size)));
        } while (size > 0 && SSL_has_pending(ssl_.get()) == 1);
        closed_ = size <= 0 && SSL_get_error(ssl_.get(), size) != SSL_ERROR_WANT_READ;
        if (http_) {
            nghttp2_session_mem_recv(http_.get(), input_.data(), input_.size());
            input_.clear();
        }
        while (input_.size() >= 2 && input_.size() - 2 >= dns::load16(input_, 0)) {
            const auto end = input_.begin() + 2 + dns::load16(input_, 0);
            replies_.emplace_back(input_.begin() + 2, end);
            input_.erase(input_.begin(), end);
        }
        return std::exchange(replies_, {});
    }

    bool is_closed() const { return closed_; }

private:
    struct Exchange {
        dns::Buffer query, reply;
    };

    static nghttp2_nv field(std::string_view name, std::string_view value) {
        return {const_cast<std::uint8_t*>(dns::as_bytes(name).data()),
                const_cast<std::uint8_t*>(dns::as_bytes(value).data()), name.size(), value.size(), 0};
    }

    static ssize_t give_query(nghttp2_session*, std::int32_t id, std::uint8_t* out, std::size_t room,
                              std::uint32_t* flags, nghttp2_data_source*, void* self) {
        dns::Buffer& query = static_cast<SecureLink*>(self)->exchanges_[id].query;
        const auto size = static_cast<ssize_t>(std::min(room, query.size()));
        std::copy_n(query.begin(), size, out);
        query.erase(query.begin(), query.begin() + size);
        if (query.empty()) *flags |= NGHTTP2_DATA_FLAG_EOF;
        return size;
    }

    static int take_data(nghttp2_session*, std::uint8_t, std::int32_t id, const std::uint8_t* bytes, std::size_t size,
                         void* self) {
        dns::append(static_cast<SecureLink*>(self)->exchanges_[id].reply, {bytes, size});
        return 0;
    }

    static int take_reply(nghttp2_session*, std::int32_t id, std::uint32_t /*error*/, void* self) {
        SecureLink& link = *static_cast<SecureLink*>(self);
        link.replies_.push_back(std::move(link.exchanges_[id].reply));
        link.exchanges_.erase(id);
        return 0;
    }

    void start_http() {
        nghttp2_session_callbacks* callbacks = nullptr;
        nghttp2_session* session = nullptr;
        if (nghttp2_session_callbacks_new(&callbacks) != 0) throw std::bad_alloc();
        nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, take_data);
        nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, take_reply);
        if (nghttp2_session_client_new(&session, callbacks, this) == 0) http_.reset(session);
        nghttp2_session_callbacks_del(callbacks);
        if (!http_ || nghttp2_submit_settings(session, 0, nullptr, 0) != 0) throw std::bad_alloc();
    }

    std::unique_ptr<SSL, void (*)(SSL*)> ssl_{nullptr, SSL_free};
    std::unique_ptr<nghttp2_session, void (*)(nghttp2_session*)> http_{nullptr, nghttp2_session_del};
    std::map<std::int32_t, Exchange> exchanges_;
    std::vector<dns::Buffer> replies_;
    dns::Buffer input_, output_;
    bool closed_ = false;
};

}  // namespace rootward::benchmark
