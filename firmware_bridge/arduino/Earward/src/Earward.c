#include "Earward.h"

enum {
    TYPE_LENGTH = 5,    /* "$PEWD" */
    CHECKSUM_LENGTH = 3 /* "*4F" */
};

static int8_t hex_value(char digit)
{
    if (digit >= '0' && digit <= '9') return (int8_t)(digit - '0');
    if (digit >= 'A' && digit <= 'F') return (int8_t)(digit - 'A' + 10);
    if (digit >= 'a' && digit <= 'f') return (int8_t)(digit - 'a' + 10);
    return -1;
}

/* True if the only '*' stands before two last digits, and those are the XOR of all between '$' and '*'. */
static bool checksum_holds(const char *text, uint8_t length)
{
    if (length < TYPE_LENGTH + CHECKSUM_LENGTH) return false;
    const char *star = text + length - CHECKSUM_LENGTH;
    uint8_t sum = 0;
    for (const char *at = text + 1; at < star; at++) {
        if (*at == '*') return false;
        sum ^= (uint8_t)*at;
    }
    return star[0] == '*' && hex_value(star[1]) == sum >> 4 && hex_value(star[2]) == (sum & 15);
}

/* Reads the whole field after *at, with exactly `decimals` digits after its point, in units of the last.
 * Returns where it ends, or 0 if it is malformed or above `limit`. The sentence's '*' bounds the scan. */
static const char *read_number(const char *at, uint8_t decimals, uint16_t limit, uint16_t *number)
{
    const char *first = ++at;
    const char *point = 0;
    uint32_t value = 0;
    for (; *at != ',' && *at != '*'; at++) {
        if (*at == '.' && !point && at != first) {
            point = at;
            continue;
        }
        if (*at < '0' || *at > '9') return 0;
        value = value * 10 + (uint8_t)(*at - '0');
        if (value > limit) return 0;
    }
    if (at == first || (point ? at - point : 0) != (decimals ? decimals + 1 : 0)) return 0;
    *number = (uint16_t)value;
    return at;
}

/* The same for tenths of a degree, which may have a minus. */
static const char *read_angle(const char *at, uint16_t limit, int16_t *decideg)
{
    const bool negative = at[1] == '-';
    at = read_number(at + negative, 1, limit, (uint16_t *)decideg);
    if (at && negative) *decideg = (int16_t)-*decideg;
    return at;
}

/* Fields after the known ones are left unread, so that later releases can add some. */
static earward_event parse(earward_parser *parser, uint8_t length)
{
    const char *text = parser->text;
    if (!checksum_holds(text, length)) return EARWARD_REJECTED;
    const char type = text[4];
    const char *at = text + TYPE_LENGTH;
    if (text[1] != 'P' || text[2] != 'E' || text[3] != 'W' || (type != 'D' && type != 'H') || *at != ',') {
        return EARWARD_NOTHING;
    }

    uint16_t sequence, value;
    at = read_number(at, 0, UINT16_MAX, &sequence);
    if (!at || *at != ',') return EARWARD_REJECTED;

    if (type == 'H') {
        if (!read_number(at, 0, 1, &value)) return EARWARD_REJECTED;
        parser->sequence = sequence;
        parser->muted = value != 0;
        return EARWARD_HEARTBEAT;
    }

    int16_t azimuth;
    at = read_angle(at, 1800, &azimuth);
    if (!at || *at != ',') return EARWARD_REJECTED;
    at = read_number(at, 2, 100, &value);
    if (!at) return EARWARD_REJECTED;
    parser->sequence = sequence;
    parser->azimuth_decideg = azimuth;
    parser->confidence_percent = (uint8_t)value;
    parser->elevation_decideg = 0;
    parser->has_elevation = *at == ',' && read_angle(at, 900, &parser->elevation_decideg);
    if (*at == ',') {
        do at++; /* over the elevation, which may be empty */
        while (*at != ',' && *at != '*');
    }
    parser->bearing_decideg = 0;
    parser->has_bearing = *at == ',' && read_angle(at, 1800, &parser->bearing_decideg);
    return EARWARD_DIRECTION;
}

earward_event earward_feed(earward_parser *parser, uint8_t byte)
{
    const uint8_t length = parser->length;
    if (byte == '$') {
        parser->text[0] = '$';
        parser->length = 1;
        return length ? EARWARD_REJECTED : EARWARD_NOTHING;
    }
    if (length == 0) return EARWARD_NOTHING;

    parser->length = 0;
    if (byte == '\r' || byte == '\n') return parse(parser, length);
    /* XOR cannot see an added zero byte, which is what a glitch on the line often reads as. */
    if (byte < ' ' || byte > '~' || length >= EARWARD_MAX_SENTENCE) return EARWARD_REJECTED;
    parser->text[length] = (char)byte;
    parser->length = (uint8_t)(length + 1);
    return EARWARD_NOTHING;
}
