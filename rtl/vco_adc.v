// Digital part of the VCO ADC. It closes the loop around the cell vco_frontend.
// Counts are sampled on the rising edge of clk. They get half a period to settle, and all else
// happens on the falling edge. Values are in 128ths of a DAC step unless noted.
module vco_adc #(
    parameter HALF_PERIOD = 16  // samples in each phase of the chopping clock, up to 256
) (
    input  wire               clk,    // 256 kHz
    input  wire               reset,  // asynchronous; leaves the DAC at its middle
    input  wire        [ 3:0] p,      // the taps of each ring
    input  wire        [ 3:0] n,
    input  wire               dem,    // 0 turns element matching off
    input  wire        [ 7:0] gain,   // what one count is worth: sets the loop gain
    input  wire        [44:0] trim0,  // signed 9-bit corrections of the weights of elements 0 to 4,
    input  wire        [44:0] trim1,  // 5 to 9
    input  wire        [44:0] trim2,  // and 10 to 14, the lowest element in the lowest bits
    output reg                chop,
    output reg         [14:0] d,      // to the DAC, inverted while chop is low
    output reg  signed [18:0] out,    // in 256ths of a DAC step
    output reg                clipped
);
  localparam [14:0] MIDDLE = 15'b00011_11_01_01_01_01;
  localparam signed [17:0] HIGHEST = 161 * 128 - 1;

  wire [5:0] advance[0:7];
  wire [7:0] taps = {n, p};
  genvar g;
  for (g = 0; g < 8; g = g + 1) begin : quantizer
    vco_counter counter (.tap(taps[g]), .clk(clk), .reset(reset), .advance(advance[g]));
  end

  wire        [ 7:0] sum_p = advance[0] + advance[1] + advance[2] + advance[3];
  wire        [ 7:0] sum_n = advance[4] + advance[5] + advance[6] + advance[7];
  wire signed [ 8:0] difference = {1'b0, sum_p} - {1'b0, sum_n};
  wire signed [17:0] residue = difference * $signed({1'b0, gain});

  reg         [ 1:0] age;  // the first two samples only fill the differencing registers
  reg         [14:0] accumulator;
  reg  signed [15:0] ripple;
  reg         [ 7:0] chop_count;
  reg  signed [16:0] fed_earlier;
  wire               running = age[1];

  // The DAC's value as it really is: nominal weights and their trims.
  wire [ 14:0] applied = d ^ {15{!chop}};
  wire [134:0] trims = {trim2, trim1, trim0};
  reg signed [16:0] fed, total, weight;
  integer k;
  always @* begin
    fed   = 0;
    total = 0;
    for (k = 0; k < 15; k = k + 1) begin
      weight = (17'sd128 <<< (k < 10 ? k / 2 : 5)) + $signed(trims[9*k+:9]);
      total  = total + weight;
      fed    = fed + (applied[k] ? weight : 17'sd0);
    end
  end

  // What the DAC does in step with the chopping is the V/I's offset: learn it, and take it off.
  wire signed [ 8:0] swing = {1'b0, accumulator[14:7]} - 9'd80;
  wire signed [16:0] learned = chop ? ripple + swing : ripple - swing;
  wire signed [10:0] offset = ripple >>> 5;
  wire signed [17:0] summed = $signed({3'd0, accumulator}) + residue;
  wire signed [17:0] wanted = chop ? summed - offset : summed + offset;
  wire        [14:0] next = wanted < 0 ? 15'd0 : wanted > HIGHEST ? HIGHEST[14:0] : wanted[14:0];

  wire        turning = chop_count == HALF_PERIOD - 1;
  wire [14:0] elements;
  vco_dem matching (.clk(clk), .reset(reset), .enable(running & dem), .code(next[14:7]), .elements(elements));

  always @(negedge clk) fed_earlier <= fed;

  always @(negedge clk or posedge reset)
    if (reset) begin
      {age, ripple, chop_count, out, clipped} <= 0;
      accumulator <= 15'd80 * 128 + 15'd64;
      chop <= 1'b1;
      d <= MIDDLE;
    end else if (!running) age <= age + 2'd1;
    else begin
      // The DAC changes in the middle of a sample, so the rings saw two of its values.
      out <= fed + fed_earlier + residue + residue - total;
      accumulator <= next;
      clipped <= wanted < 0 || wanted > HIGHEST;
      ripple <= learned[16] == learned[15] ? learned[15:0] : {learned[16], {15{learned[15]}}};
      chop_count <= turning ? 8'd0 : chop_count + 8'd1;
      chop <= chop ^ turning;
      d <= elements ^ {15{chop == turning}};
    end
endmodule
