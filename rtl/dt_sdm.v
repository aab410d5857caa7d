// Digital part of the switched-capacitor modulator: bubble removal, DWA, capacitor groups and CIC filter.
// clk rises in the middle of the sampling phase, and falls in the middle of the integrating phase.
module dt_sdm #(
    parameter LOG_RATIO = 10  // the filter decimates by 2 ** LOG_RATIO
) (
    input  wire                     clk,
    input  wire                     reset,        // asynchronous
    input  wire [              7:0] thermometer,  // the comparators, lowest threshold first
    output reg  [              3:0] code,         // 0 to 8
    output reg  [              7:0] dac,          // capacitors that go to the positive reference
    output wire [              7:0] sample,       // capacitors that sample the input
    output reg  [3*LOG_RATIO+3 : 0] word,         // the filter's output, 0 to 8 * 2 ** (3 * LOG_RATIO)
    output reg                      valid         // high for one period with each new word
);
  localparam WIDTH = 3 * LOG_RATIO + 4;

  // Each comparator votes with its neighbours, and the highest one left gives the level.
  wire [7:0] below = {thermometer[6:0], 1'b1}, above = {1'b0, thermometer[7:1]};
  wire [7:0] voted = thermometer & below | thermometer & above | below & above;
  reg  [3:0] level;
  integer k;
  always @* begin
    level = 4'd0;
    for (k = 0; k < 8; k = k + 1) if (voted[k]) level = k[3:0] + 4'd1;
  end

  // Data-weighted averaging: `level` capacitors, from where the last sample stopped.
  reg  [ 2:0] pointer;
  wire [15:0] shifted = {8'd0, ~(8'hff << level)} << pointer;
  always @(posedge clk or posedge reset)
    if (reset) {code, dac, pointer} <= 15'd0;
    else begin
      code    <= level;
      dac     <= shifted[15:8] | shifted[7:0];
      pointer <= pointer + level[2:0];
    end

  reg odd;
  assign sample = {{3{odd}}, 2'b11, {3{~odd}}};
  always @(negedge clk or posedge reset)
    if (reset) odd <= 1'b0;
    else odd <= ~odd;

  // Third-order CIC. The sums wrap, and the combs undo it.
  reg [WIDTH-1:0] sum1, sum2, sum3, held1, held2, held3;
  reg [LOG_RATIO-1:0] count;
  wire [WIDTH-1:0] next1 = sum1 + level, next2 = sum2 + next1, next3 = sum3 + next2;
  wire due = &count;
  wire [WIDTH-1:0] taken = due ? next3 : held1;  // keeps the combs still between words
  wire [WIDTH-1:0] comb1 = taken - held1, comb2 = comb1 - held2, comb3 = comb2 - held3;
  always @(posedge clk or posedge reset)
    if (reset) {sum1, sum2, sum3, held1, held2, held3, word, count, valid} <= 0;
    else begin
      {sum1, sum2, sum3} <= {next1, next2, next3};
      count <= count + 1'b1;
      valid <= due;
      if (due) {held1, held2, held3, word} <= {taken, comb1, comb2, comb3};
    end
endmodule
