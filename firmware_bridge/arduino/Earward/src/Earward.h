/* The microcontroller's end of "earward listen --serial PATH". Plain C99: no heap, no floats, no libc.
 *
 * Hand every received byte to earward_feed() and act on what it returns. docs/bridge.md gives the format.
 */
#ifndef EARWARD_H
#define EARWARD_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EARWARD_BAUD 115200

/* A heartbeat comes every second, so this long without any sentence means that the link is dead. */
#define EARWARD_LINK_TIMEOUT_MS 3000

/* The longest sentence, from '$' to the last digit of its checksum. */
#define EARWARD_MAX_SENTENCE 48

/* Send these as they are, such as while your own motor or speaker runs. Repeating one does no harm. */
#define EARWARD_MUTE "$PEWM,1*12\r\n"
#define EARWARD_UNMUTE "$PEWM,0*13\r\n"

typedef enum {
    EARWARD_NOTHING,   /* no sentence ended here, or a sound one of a type that this parser does not know */
    EARWARD_DIRECTION, /* sequence, the angles and confidence_percent are new */
    EARWARD_HEARTBEAT, /* sequence and muted are new */
    EARWARD_REJECTED   /* a corrupt, cut or overlong sentence was dropped, and no field changed */
} earward_event;

/* Start with all zeros, as a global or static variable does by itself. */
typedef struct {
    uint16_t sequence;          /* one more with each sentence, wrapping to 0: a jump means some were lost */
    int16_t azimuth_decideg;    /* tenths of a degree: -1800 to 1800; for a pair with no offset, -900 to 900 */
    uint8_t confidence_percent; /* the chance that the talker is within 10 degrees of that */
    bool muted;                 /* by anyone: this link, the button or another client */
    int16_t elevation_decideg;  /* upward, -900 to 900; 0 unless has_elevation */
    bool has_elevation;         /* only from an array whose microphones are not in a line */
    int16_t bearing_decideg;    /* the direction in the frame of your heading, -1800 to 1800; 0 unless has_bearing */
    bool has_bearing;           /* only while you send headings */

    /* The parser's own. */
    uint8_t length;
    char text[EARWARD_MAX_SENTENCE];
} earward_parser;

earward_event earward_feed(earward_parser *parser, uint8_t byte);

/* If the microphones turn, send their heading 20 times a second or more, also while it stays the same.
 * It is in tenths of a degree, clockwise seen from above. This writes the sentence, and returns `text`. */
#define EARWARD_HEADING_SIZE 19
char *earward_heading(char text[EARWARD_HEADING_SIZE], int16_t heading_decideg);

#ifdef __cplusplus
}
#endif

#endif
