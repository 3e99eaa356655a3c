#include "Earward.h"

static char hex_digit(uint8_t value)
{
    return (char)(value < 10 ? '0' + value : 'A' + value - 10);
}

char *earward_heading(char text[EARWARD_HEADING_SIZE], int16_t heading_decideg)
{
    char *at = text;
    for (const char *start = "$PEWT,"; *start; start++) *at++ = *start;
    if (heading_decideg < 0) *at++ = '-';
    const uint16_t size = (uint16_t)(heading_decideg < 0 ? -(int32_t)heading_decideg : heading_decideg);
    for (uint16_t unit = 10000; unit; unit /= 10) {
        if (unit == 1) *at++ = '.';
        if (size >= unit || unit <= 10) *at++ = (char)('0' + size / unit % 10);
    }
    uint8_t sum = 0;
    for (const char *each = text + 1; each < at; each++) sum ^= (uint8_t)*each;
    *at++ = '*';
    *at++ = hex_digit(sum >> 4);
    *at++ = hex_digit(sum & 15);
    *at++ = '\r';
    *at++ = '\n';
    *at = 0;
    return text;
}
