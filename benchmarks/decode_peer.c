/* The peer for decode_speed.py: libfec over a buffer of frames, with no Python in the loop. */

#include <fec.h>
#include <string.h>

enum { MARKER_BYTES = 4, CODEWORD_BYTES = 255, PACKET_BYTES = 223 };

/* Returns the number of packets written. The frames must be aligned and back to back. */
long decode_frames(const unsigned char *frames, long count, const unsigned char *randomiser,
                   unsigned char *packets)
{
    long decoded = 0;
    for (long n = 0; n < count; n++, frames += MARKER_BYTES + CODEWORD_BYTES) {
        unsigned char word[CODEWORD_BYTES];
        for (int i = 0; i < CODEWORD_BYTES; i++)
            word[i] = frames[MARKER_BYTES + i] ^ randomiser[i];
        if (decode_rs_ccsds(word, NULL, 0, 0) >= 0)
            memcpy(packets + PACKET_BYTES * decoded++, word, PACKET_BYTES);
    }
    return decoded;
}
