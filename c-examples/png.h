/* Writes a grey picture as a PNG file, without compression. */
#ifndef PNG_H
#define PNG_H

#include <stdint.h>

#include "example.h"

static inline unsigned char *put_big_endian(unsigned char *at, uint32_t value) {
    for (int shift = 24; shift >= 0; shift -= 8) *at++ = (unsigned char)(value >> shift);
    return at;
}

/* `chunk` begins with its four letters, and ends at `end`. */
static inline void png_chunk(FILE *file, const unsigned char *chunk, const unsigned char *end) {
    uint32_t crc = 0xFFFFFFFF;
    for (const unsigned char *at = chunk; at < end; at++) {
        crc ^= *at;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
    }
    unsigned char frame[8];
    put_big_endian(put_big_endian(frame, (uint32_t)(end - chunk - 4)), ~crc);
    fwrite(frame, 1, 4, file), fwrite(chunk, 1, (size_t)(end - chunk), file), fwrite(frame + 4, 1, 4, file);
}

/* `darkness` is from 0 to 1, column after column from the top left. Each value becomes a square of `zoom` pixels. */
static inline bool png_write(const char *name, int columns, int rows, int zoom, const double *darkness) {
    FILE *file = fopen(name, "wb");
    if (!file) return perror(name), false;
    int width = zoom * columns, height = zoom * rows, length = width + 1;
    unsigned char header[17] = "IHDR", *data = NEW(unsigned char, 10 + (size_t)height * (length + 5)), *at = data + 6;
    *put_big_endian(put_big_endian(header + 4, width), height) = 8;
    memcpy(data, "IDAT\x78\x01", 6);
    uint32_t sum = 1, sum_of_sums = 0; /* Adler's checksum */
    for (int y = 0; y < height; y++) { /* each line is a stored block of its own */
        *at++ = y == height - 1, *at++ = length, *at++ = length >> 8, *at++ = ~length, *at++ = ~length >> 8;
        for (int x = -1; x < width; x++, at++) {
            *at = x < 0 ? 0 : (unsigned char)(255.5 - 255 * darkness[x / zoom * rows + y / zoom]);
            sum = (sum + *at) % 65521, sum_of_sums = (sum_of_sums + sum) % 65521;
        }
    }
    const unsigned char last[4] = {'I', 'E', 'N', 'D'};
    fwrite("\x89PNG\r\n\x1a\n", 1, 8, file);
    png_chunk(file, header, header + sizeof header);
    png_chunk(file, data, put_big_endian(at, sum_of_sums << 16 | sum));
    png_chunk(file, last, last + 4);
    free(data);
    return fclose(file) == 0;
}

#endif
