# Reads each FILE.lzma and FILE.xz in the ways that Perl's modules offer, and holds the result against FILE.

use strict;
use warnings;
use Compress::Raw::Lzma;
use IO::Uncompress::UnLzma 'unlzma';
use IO::Uncompress::UnXz 'unxz';
use Test::More;

sub contents {
    open my $file, '<:raw', shift or die $!;
    local $/;
    return <$file>;
}

like contents('/proc/self/maps'), qr{\Q$ENV{LD_LIBRARY_PATH}\E/liblzma}, 'the library under test is loaded';

for my $name (@ARGV) {
    my $data = contents($name);
    my $copy;
    ok unlzma("$name.lzma", \$copy) && $copy eq $data, "$name.lzma in one call";
    ok unxz("$name.xz", \$copy) && $copy eq $data, "$name.xz in one call";

    for my $block_size (100, 4096, 1 << 20) {
        my $lines = IO::Uncompress::UnLzma->new("$name.lzma", BlockSize => $block_size);
        ok join('', <$lines>) eq $data, "$name.lzma by lines, from blocks of $block_size";
    }

    for my $pair (qw(Alone:Alone Alone:Auto Easy:Auto Stream:Stream Raw:Raw)) {
        my ($encoder_kind, $decoder_kind) = split /:/, $pair;
        my $packed = '';
        my $encoder = "Compress::Raw::Lzma::${encoder_kind}Encoder"->new(AppendOutput => 1);
        $encoder->code($data, $packed) == LZMA_OK && $encoder->flush($packed) == LZMA_STREAM_END or die $pair;

        # With limited output the module's manual has its caller loop for as long as input is left.
        for my $is_limited (0, 1) {
            for my $trailer ('', 'other data') {
                my ($input, $output, $status) = ($packed . $trailer, '', LZMA_OK);
                my $decoder = "Compress::Raw::Lzma::${decoder_kind}Decoder"
                    ->new(AppendOutput => 1, ConsumeInput => 1, LimitOutput => $is_limited);
                $status = $decoder->code($input, $output) while length $input && $status == LZMA_OK;
                ok $status == LZMA_STREAM_END && $output eq $data && $input eq $trailer,
                    "$name through $pair, limited: $is_limited, before '$trailer'";
            }
        }
    }
}

done_testing;
