// A tile of products of 8-bit codes: some queries against some members.
//
// A code times its step is a point that lies within a known error of a true one. The tile
// turns each product into the squared distance of two such points, and marks the pair if
// the true points may be within the radius of either. By the triangle inequality, the true
// distance differs from the computed one by no more than the two errors together.
// encoder.pxd makes the codes, and says what an error must cover.
//
// A code's integers are at most 127 in size. For AVX2, whose sums have 16 bits, they must obey
// two more rules. The sum of each pair, which is columns 2 i and 2 i + 1, is at most 128 in
// size. And in each run, the even pairs together have a length of at most 181, as do the odd
// ones; so by the Cauchy-Schwarz inequality, their products are under 2 ** 15.
//
// This file has what the forms in code_tile_forms.hpp share. It needs no library, so that
// any compiler for any processor can check them.
#pragma once

#include <stdint.h>

namespace graphhac {

// One instruction multiplies so many neighbouring columns of a code, and adds them up.
constexpr int GROUP_COLUMNS = 4;
// AVX2 adds up the products of a run of so many columns in 16 bits.
constexpr int RUN_COLUMNS = 32;
// The members are stored in whole panels of so many, whose marks fill one word.
constexpr int PANEL_MEMBERS = 32;

// What turns a code into a point again.
struct CodeScale {
    float step;     // the length of one unit of the code
    float square;   // the squared length of the decoded point
    float error;    // how far that may lie from the true point
    int32_t total;  // the sum of the code's integers
};

struct EncodedPoint {
    const int8_t* code;
    CodeScale scale;
    float radius;  // 0 for a point that seeks nothing
};

// The scales and the radii of the members of one panel.
struct PanelScales {
    float steps[PANEL_MEMBERS];
    float squares[PANEL_MEMBERS];
    float errors[PANEL_MEMBERS];
    float radii[PANEL_MEMBERS];
};

// Fill a matrix of firsts by seconds with the products of rows that lie `stride` apart.
using MultiplyFloats = void (*)(const float* firsts, int n_firsts, const float* seconds,
                                int n_seconds, int length, int stride, float* products);

struct Tile {
    int width;  // of a code: a multiple of GROUP_COLUMNS
    const EncodedPoint* queries;
    int n_queries;
    const uint8_t* panels;  // the members' codes, as the form has packed them
    const PanelScales* scales;
    int n_panels;
    // The results have a row for each query, which covers all panels.
    float* squares;
    uint32_t* marks;
    int32_t* query_words;  // room for one word for each run of each query
    // Only the portable form uses these.
    MultiplyFloats multiply;
    float* query_values;  // room for the queries' codes
    int32_t* products;    // room for as many as there are squares
};

// One form of the kernel. All forms give the same bits.
struct TileForm {
    const char* name;
    bool (*is_supported)();
    int value_bytes;  // that one integer of a code takes in a panel
    // Write a code to the place of one member.
    void (*pack)(const int8_t* code, int width, int64_t member, uint8_t* panels);
    // Write all squares and marks.
    void (*compare)(const Tile& tile);
    // Write the marks of one query again, after a radius has changed.
    void (*mark)(const Tile& tile, int query);
};

}  // namespace graphhac
