/* The CCSDS Reed-Solomon (255,223) encoder and randomiser. They favour size over speed. */
#include <string.h>

#include "flight.h"

/* The generator polynomial's coefficients, from x^31 down. */
static const uint8_t GENERATOR[PARITY_BYTES] = {
    91, 127, 86, 16, 30, 13, 235, 97, 165, 8,  42, 54, 86, 171, 32, 113,
    32, 171, 86, 54, 42, 8,  165, 97, 235, 13, 30, 16, 86, 127, 91, 1,
};

/* Bytes travel in the dual basis. These say what each bit becomes, from bit 0 up. */
static const uint8_t TO_DUAL[8] = {0x7B, 0xAF, 0x99, 0xFA, 0x86, 0xEC, 0xEF, 0x8D};
static const uint8_t FROM_DUAL[8] = {0xCC, 0xAC, 0x79, 0xF0, 0xFD, 0x2E, 0x42, 0xC5};

static uint8_t change_basis(const uint8_t images[8], uint8_t byte)
{
    uint8_t changed = 0;
    for (int bit = 0; bit < 8; bit++)
        if (byte >> bit & 1)
            changed ^= images[bit];
    return changed;
}

/* In the field of x^8 + x^7 + x^2 + x + 1. */
static uint8_t multiply(uint8_t a, uint8_t b)
{
    uint8_t product = 0;
    for (; b; b >>= 1) {
        if (b & 1)
            product ^= a;
        a = (uint8_t)(a << 1 ^ (a & 0x80 ? 0x87 : 0));
    }
    return product;
}

void add_parity(uint8_t codeword[CODEWORD_BYTES])
{
    uint8_t *parity = codeword + PACKET_BYTES;
    memset(parity, 0, PARITY_BYTES);
    for (int n = 0; n < PACKET_BYTES; n++) {
        uint8_t feedback = change_basis(FROM_DUAL, codeword[n]) ^ parity[0];
        for (int k = 0; k < PARITY_BYTES; k++) {
            uint8_t shifted = k + 1 < PARITY_BYTES ? parity[k + 1] : 0;
            parity[k] = shifted ^ multiply(feedback, GENERATOR[k]);
        }
    }
    for (int k = 0; k < PARITY_BYTES; k++)
        parity[k] = change_basis(TO_DUAL, parity[k]);
}

void randomise(uint8_t codeword[CODEWORD_BYTES])
{
    uint8_t mask = 0xFF; /* The next eight bits of x^8 + x^7 + x^5 + x^3 + 1. */
    for (int n = 0; n < CODEWORD_BYTES; n++) {
        codeword[n] ^= mask;
        for (int bit = 0; bit < 8; bit++)
            mask = (uint8_t)(mask << 1 | ((mask ^ mask >> 2 ^ mask >> 4 ^ mask >> 7) & 1));
    }
}
