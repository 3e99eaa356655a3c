/* Runs the Arduino library's parser on a host: bytes from stdin, one line for each event on stdout. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "Earward.h"

int main(void)
{
    /* On the heap, where AddressSanitizer watches both ends. */
    earward_parser *parser = calloc(1, sizeof *parser);
    uint8_t bytes[256];
    ssize_t count;
    setvbuf(stdout, NULL, _IOLBF, 0);
    while ((count = read(STDIN_FILENO, bytes, sizeof bytes)) > 0) {
        for (ssize_t index = 0; index < count; index++) {
            switch (earward_feed(parser, bytes[index])) {
            case EARWARD_DIRECTION:
                printf("direction %d %d %d", parser->sequence, parser->azimuth_decideg,
                       parser->confidence_percent);
                if (parser->has_elevation) printf(" %d", parser->elevation_decideg);
                if (parser->has_bearing) printf(" bearing %d", parser->bearing_decideg);
                puts("");
                break;
            case EARWARD_HEARTBEAT:
                printf("heartbeat %d %d\n", parser->sequence, parser->muted);
                break;
            case EARWARD_REJECTED:
                puts("rejected");
                break;
            case EARWARD_NOTHING:
                break;
            }
        }
    }
    free(parser);
    return 0;
}
